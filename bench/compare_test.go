package bench

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/apm/apm/internal/testkit"
)

// noisyRun has a hundred benchmarks with 8% of noise, of which the first takes so many times as long.
func noisyRun(rng *rand.Rand, samples int, slowdown float64) *Report {
	r := &Report{Schema: schema, Machine: Machine{CPU: "some", Cores: 2}}
	for i := range 100 {
		all := make([]sample, samples)
		for j := range all {
			all[j] = sample{nsPerOp: slowdown * (1000 + 80*rng.NormFloat64())}
		}
		r.Results, slowdown = append(r.Results, summarise(fmt.Sprint("Case/n=", i), all)), 1
	}
	return r
}

func TestCompareFindsRegressionsAndFewFalseOnes(t *testing.T) {
	rng, alarms := rand.New(rand.NewPCG(1, 1)), 0.0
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
	testkit.Must(t, errors.Join(err, run.WriteBenchstat(&lines)))
	for _, text := range [][]byte{text, lines.Bytes()} {
		got, err := ReadReport(text)
		testkit.Must(t, err)
		testkit.Close(t, got.Machine.CPU, []float64{got.median(measurement{"Case/n=7", nsPerOp})}, []float64{run.Results[7].Median[nsPerOp]}, 1e-5)
	}
	_, err = ReadReport([]byte(`{"schema": 2}`))
	testkit.Says(t, err, "its schema is 2")
}

func TestTuningIgnoresSmallGains(t *testing.T) {
	orders := []int{4, 8, 16, 32}
	got := []int{
		winner([]float64{1, 1.04, 0.5}), winner([]float64{1, 1.1, 1.2}),
		crossover(orders, []float64{2, 0.5, 1.2, 1}), crossover(orders, []float64{0.5, 1, 1.02, 1.01}), crossover(orders, []float64{2, 2, 2, 0.9}),
	}
	if !slices.Equal(got, []int{0, 2, 16, 0, 0}) {
		t.Errorf("got %v", got)
	}
}
