package montecarlo_test

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m) }

// small has a case in which GLS always fails.
var small = montecarlo.TwoPass{Assets: 9, Periods: []int{9, 40}, Estimators: []string{"ols", "gls"}, SkipTests: true}

func run(t testing.TB, e montecarlo.Experiment, opts montecarlo.Options) *montecarlo.Shard {
	t.Helper()
	shard, err := montecarlo.Run(t.Context(), e, opts)
	testkit.Must(t, err)
	return shard
}

func merge(t testing.TB, shards ...*montecarlo.Shard) *montecarlo.Result {
	t.Helper()
	result, err := montecarlo.Merge(shards...)
	testkit.Must(t, err)
	return result
}

func stored(t testing.TB, s *montecarlo.Shard) []byte {
	var text bytes.Buffer
	testkit.Must(t, s.Write(&text))
	return text.Bytes()
}

func reread(t testing.TB, name string, s *montecarlo.Shard) *montecarlo.Shard {
	s, err := montecarlo.ReadShard(name, bytes.NewReader(stored(t, s)))
	testkit.Must(t, err)
	return s
}

// same compares every digit, and takes NaN to equal itself.
func same(a, b *montecarlo.Result) bool { return fmt.Sprint(*a) == fmt.Sprint(*b) }

func TestShardsAndThreadsChangeNothing(t *testing.T) {
	check := func(e montecarlo.Experiment, opts montecarlo.Options) {
		whole := merge(t, run(t, e, montecarlo.Options{Replications: opts.Replications, Seed: opts.Seed}))
		var shards []*montecarlo.Shard
		for opts.Shard = opts.Shards - 1; opts.Shard >= 0; opts.Shard-- {
			shards = append(shards, reread(t, "", run(t, e, opts)))
		}
		if got := merge(t, shards...); !same(got, whole) {
			t.Fatalf("with %+v, got %v, want %v", opts, got, whole)
		}
	}
	for _, e := range []montecarlo.Experiment{
		montecarlo.SDF{Assets: []int{40}, Periods: []int{24}, BlockLength: 12, Factors: 1},
		montecarlo.DAPM{Assets: []int{6}, Periods: []int{70}, Drift: 0.2, Bandwidth: 30},
		montecarlo.Term{Model: term.CIR{}, Bonds: []int{4}, Periods: []int{24}},
	} {
		check(e, montecarlo.Options{Replications: 5, Shards: 3, Engine: serial})
	}
	rapid.Check(t, func(r *rapid.T) {
		n := rapid.IntRange(2, 5).Draw(r, "replications")
		check(small, montecarlo.Options{
			Replications: n,
			Seed:         rapid.Uint64().Draw(r, "seed"),
			Shards:       rapid.IntRange(1, n).Draw(r, "shards"),
			Engine:       engine.Options{Threads: rapid.IntRange(1, 3).Draw(r, "threads")},
		})
	})
}

func TestACaseDrawsTheSameBesideAnyOther(t *testing.T) {
	alone := small
	alone.Periods = []int{40}
	one := merge(t, run(t, alone, montecarlo.Options{Replications: 5}))
	both := merge(t, run(t, small, montecarlo.Options{Replications: 5}))
	if !reflect.DeepEqual(one.Figures, both.Figures[len(one.Figures):]) {
		t.Error("the figures differ")
	}
	other := merge(t, run(t, alone, montecarlo.Options{Replications: 5, Seed: 1}))
	if reflect.DeepEqual(one.Figures, other.Figures) {
		t.Error("the seed changes nothing")
	}
}

func TestFailuresAreCounted(t *testing.T) {
	result := merge(t, run(t, small, montecarlo.Options{Replications: 6}))
	if f := result.Failures; len(f) != 1 || f[0].Count != 6 || f[0].Case != "N = 9, T = 9" || f[0].Estimator != "gls" {
		t.Errorf("got %v", f)
	}
	testkit.Mentions(t, result.Warnings, "6 of 6 replications failed", "take at least 11 periods")
	for _, f := range result.Figures {
		failed := f.Case == "N = 9, T = 9" && f.Estimator == "gls"
		if f.Statistic == "rmse" && (math.IsNaN(f.Value) != failed || (f.Replications == 0) != failed) {
			t.Errorf("got %v", f)
		}
	}
}

func TestAnInterruptedRunResumes(t *testing.T) {
	opts := montecarlo.Options{Replications: 60, Shard: 1, Shards: 2}
	want := stored(t, run(t, small, opts))
	ctx, cancel := context.WithCancel(t.Context())
	var saves []*montecarlo.Shard
	opts.SaveEvery = 1
	opts.Save = func(s *montecarlo.Shard) error {
		saves = append(saves, s)
		return nil
	}
	opts.Engine = engine.Options{Threads: 1, Progress: func(done, _ int64) {
		if done == 12 {
			cancel()
		}
	}}
	_, err := montecarlo.Run(ctx, small, opts)
	testkit.Is(t, err, context.Canceled)
	if done, total := saves[len(saves)-1].Progress(); done != 12 || total != 30 {
		t.Errorf("the last state has %d of %d", done, total)
	}
	var first int64
	opts.Save = nil
	opts.Engine = engine.Options{Progress: func(done, _ int64) { first = cmp.Or(first, done) }}
	for _, state := range []*montecarlo.Shard{saves[0], saves[len(saves)-1]} {
		first = 0
		opts.Resume = reread(t, "state", state)
		if !bytes.Equal(stored(t, run(t, small, opts)), want) {
			t.Error("the shard differs")
		}
	}
	if first != 12 {
		t.Errorf("it began again from %d", first)
	}
	_, err = montecarlo.Merge(run(t, small, montecarlo.Options{Replications: 60, Shards: 2}), opts.Resume)
	testkit.Is(t, err, montecarlo.ErrMismatch, "state is unfinished, with 12 of 30")
	opts.Shard = 0
	_, err = montecarlo.Run(t.Context(), small, opts)
	testkit.Is(t, err, montecarlo.ErrMismatch, "state is from a run with shard 1, not 0")
}

func TestMergeNamesWhatIsWrong(t *testing.T) {
	part := func(name string, e montecarlo.Experiment, seed uint64, index, count int) *montecarlo.Shard {
		opts := montecarlo.Options{Replications: 12, Seed: seed, Shard: index, Shards: count}
		return reread(t, name, run(t, e, opts))
	}
	a := part("a", small, 0, 1, 6)
	b := part("b", small, 0, 5, 6)
	longer := small
	longer.Periods = []int{9, 41}
	for phrase, shards := range map[string][]*montecarlo.Shard{
		"missing from the 6 shards: 0,2-4":       {a, b},
		"c repeats shard 1, which is in a":       {a, b, part("c", small, 0, 1, 6)},
		"c has seed 7, not 0 as in":              {a, b, part("c", small, 7, 0, 6)},
		"c has periods 9, 41, not 9, 40":         {a, b, part("c", longer, 0, 2, 6)},
		"c has 4 shards, not 6":                  {a, b, part("c", small, 0, 2, 4)},
		"c has the experiment dapm, not twopass": {a, b, part("c", montecarlo.DAPM{Periods: []int{70}}, 0, 2, 6)},
		"at least one":                           {new(montecarlo.Shard)},
	} {
		_, err := montecarlo.Merge(shards...)
		testkit.Is(t, err, montecarlo.ErrMismatch, phrase)
	}
}

func TestFilesThatAreNoShards(t *testing.T) {
	text := string(stored(t, run(t, small, montecarlo.Options{Replications: 2})))
	for phrase, bad := range map[string]string{
		"cut short":       text[:len(text)/2],
		"some other file": `{"schema": 1}`,
		"more after":      text + text,
		"damaged":         strings.Replace(text, "ols", "wls", 1),
		"upgrade apm":     strings.Replace(text, `"apm_shard":1`, `"apm_shard":2`, 1),
	} {
		_, err := montecarlo.ReadShard("f", strings.NewReader(bad))
		testkit.Is(t, err, montecarlo.ErrFormat, "f is", phrase)
	}
}

// TestFormatOneStillOpens reads a stored shard, which must never be written again.
func TestFormatOneStillOpens(t *testing.T) {
	text, err := os.ReadFile("testdata/format-1.shard")
	testkit.Must(t, err)
	old, err := montecarlo.ReadShard("old", bytes.NewReader(text))
	testkit.Must(t, err)
	got := merge(t, old, run(t, small, montecarlo.Options{Replications: 4, Shard: 1, Shards: 2}))
	want := merge(t, run(t, small, montecarlo.Options{Replications: 4}))
	values := func(r *montecarlo.Result) (x []float64) {
		for _, f := range r.Figures {
			x = append(x, f.Value)
		}
		return slices.DeleteFunc(x, math.IsNaN)
	}
	testkit.Close(t, "figures", values(got), values(want), 1e-7)
}

func TestBadExperiments(t *testing.T) {
	for phrase, e := range map[string]montecarlo.Experiment{
		"takes an experiment":     nil,
		"from 1 to 5 factors":     montecarlo.SDF{Factors: 6},
		"numbers of assets":       montecarlo.SDF{Assets: []int{5, 5}},
		"too many to hold":        montecarlo.SDF{Assets: []int{1 << 20}},
		"unknown estimator":       montecarlo.SDF{Estimators: []string{"agnostic"}},
		"names only in data":      montecarlo.SDF{Model: []string{"SMB"}},
		"periods in a block":      montecarlo.SDF{Assets: []int{5}, BlockLength: -1},
		"needs returns":           montecarlo.TwoPass{Data: new(montecarlo.Data)},
		"2 degrees of freedom":    montecarlo.TwoPass{Freedom: 2},
		"it takes 2 premia":       montecarlo.TwoPass{Premia: []float64{0}},
		"power is for":            montecarlo.TwoPass{Power: true, Alphas: true},
		"cannot be negative":      montecarlo.DAPM{Drift: math.NaN()},
		"paper's three models":    montecarlo.Term{Model: term.Gaussian{Factors: 2}},
		"no nonlinear dynamics":   montecarlo.Term{Estimator: term.Options{Dynamics: term.GMM}},
		"a bootstrap needs a fit": montecarlo.BootstrapSDF(nil, nil, sdf.Options{}),
	} {
		_, err := montecarlo.Run(t.Context(), e, montecarlo.Options{Replications: 2})
		testkit.Is(t, err, engine.ErrOptions, phrase)
	}
}
