package runner

import (
	"context"
	"math"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/testkit"
)

// Draw i of 39 is i above the centre, with a standard error of 10. So the 95th percentile of the t-ratios is 3.8,
// and 15 of them reach the original's.
func TestStudentisedFiguresFollowTheFormulas(t *testing.T) {
	const centre = 100
	original := []engine.Coefficient{{Name: "x", Estimate: -4.9, SE: 2, T: -2.45}}
	draws := 0.0
	refit := Refit(func(*Replication) ([]engine.Coefficient, error) {
		draws++
		return []engine.Coefficient{{Estimate: centre + draws, SE: 10}}, nil
	})
	experiment := func(_ context.Context, d *Design) error {
		return d.newTrial("fit 1", 0, 0).Studentise("ols", original, []float64{centre}, refit)
	}
	opts := Options{Replications: 39, Shards: 1, Engine: engine.Options{Threads: 1}}
	shard, err := Run(t.Context(), experiment, opts)
	testkit.Must(t, err)
	result, err := Merge(shard)
	testkit.Must(t, err)

	var got []float64
	for _, f := range result.Figures {
		got = append(got, f.Value)
	}
	want := []float64{math.Sqrt(39.0 * 40 / 12), -4.9 - 2*3.8, -4.9 + 2*3.8, (1 + 15.0) / 40}
	testkit.Close(t, "se, lower, upper and p", got, want, 1e-12)
}
