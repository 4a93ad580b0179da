package montecarlo_test

import (
	"bytes"
	"math"
	"os"
	"testing"

	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
)

// storedExperiments each have shard 0/2 of four replications in testdata/draws-1, which must never be written again.
var storedExperiments = map[string]montecarlo.Experiment{
	"sdf": montecarlo.SDF{
		Assets:      []int{60},
		Periods:     []int{36},
		Factors:     1,
		BlockLength: 12,
		Gross:       true,
		Estimators:  []string{"all"},
	},
	"twopass-power": montecarlo.TwoPass{
		Assets:     9,
		Periods:    []int{60},
		Estimators: []string{"gls"},
		Freedom:    8,
		Power:      true,
	},
	"twopass-wrong": montecarlo.TwoPass{
		Assets:      9,
		Periods:     []int{60},
		Estimators:  []string{"ols"},
		Alphas:      true,
		ErrorSpread: 0.001,
		SkipTests:   true,
	},
	"dapm":  montecarlo.DAPM{Periods: []int{120}, Estimators: []string{"ols"}, Drift: 0.2, Life: 400},
	"term":  montecarlo.Term{Model: term.CIR{}, Bonds: []int{10}, Periods: []int{120}, Correlation: 0.5},
	"rough": montecarlo.Rough{Assets: []int{300}, Periods: []int{90}, Tilt: 0.1, Drift: 0.1},
}

// A change in an experiment's settings, draws or formulas would spoil the runs that users have under way.
func TestStoredShardsOfEveryExperimentResumeAndMerge(t *testing.T) {
	for name, e := range storedExperiments {
		t.Run(name, func(t *testing.T) {
			text, err := os.ReadFile("testdata/draws-1/" + name + ".shard")
			testkit.Must(t, err)
			old, err := montecarlo.ReadShard(name, bytes.NewReader(text))
			testkit.Must(t, err)
			first := run(t, e, montecarlo.Options{Replications: 4, Shards: 2, Resume: old})
			second := run(t, e, montecarlo.Options{Replications: 4, Shard: 1, Shards: 2})
			want := merge(t, run(t, e, montecarlo.Options{Replications: 4}))
			sameFigures(t, merge(t, first, second), want)
			sameFigures(t, merge(t, old, second), want)
		})
	}
}

// sameFigures allows for the rounding of another processor.
func sameFigures(t *testing.T, got, want *montecarlo.Result) {
	t.Helper()
	for i, f := range want.Figures {
		tolerance := 1e-4*(math.Abs(f.Value)+f.SE) + 1e-12
		if value := got.Figures[i].Value; !(math.Abs(value-f.Value) <= tolerance) {
			t.Errorf("%v is %v with the stored shard, and %v without", f.Label, value, f.Value)
		}
	}
}
