package bench

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/internal/testkit"
)

// noisyRun has a hundred benchmarks with 8% of noise, of which the first takes so many times as long.
func noisyRun(rng *rand.Rand, samples int, slowdown float64) *Report {
	r := &Report{Schema: schema, Machine: Machine{CPU: "some", Cores: 2}}
	for i := range 100 {
		all := make([]measure.Sample, samples)
		for j := range all {
			all[j] = measure.Sample{nsPerOp: slowdown * (1000 + 80*rng.NormFloat64())}
		}
		r.Results = append(r.Results, summarise(fmt.Sprint("Case/n=", i), all))
		slowdown = 1
	}
	return r
}

func TestCompareFindsRegressionsAndFewFalseOnes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	alarms := 0.0
	for range 40 {
		c, err := Compare(noisyRun(rng, 7, 1), noisyRun(rng, 7, 2), 0.05)
		testkit.Must(t, err)
		if !c.Changes[0].Regression || len(c.Warnings) > 0 {
			t.Fatalf("got %+v and %q", c.Changes[0], c.Warnings)
		}
		if slices.ContainsFunc(c.Changes[1:], func(x Change) bool { return x.Regression }) {
			alarms++
		}
	}
	testkit.Within(t, "share of runs with a false alarm", []float64{alarms / 40}, 0, 0.25)
	c, err := Compare(noisyRun(rng, 3, 1), noisyRun(rng, 3, 2), 0.05)
	testkit.Must(t, err)
	testkit.Mentions(t, c.Warnings, "too few")
}

func TestSavedRunsReadBack(t *testing.T) {
	run := noisyRun(rand.New(rand.NewPCG(1, 1)), 3, 1)
	var lines bytes.Buffer
	text, err := json.Marshal(run)
	testkit.Must(t, err)
	testkit.Must(t, run.WriteBenchstat(&lines))
	for _, text := range [][]byte{text, lines.Bytes()} {
		got, err := ReadReport(text)
		testkit.Must(t, err)
		testkit.Close(t, got.Machine.CPU, []float64{got.took("Case/n=7")}, []float64{run.took("Case/n=7")}, 1e-5)
	}
	_, err = ReadReport([]byte(`{"schema": 2}`))
	testkit.Says(t, err, "its schema is 2")
}
