package montecarlo

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/internal/random"
	"github.com/apm/apm/internal/testkit"
)

// TestFiguresAndTheirErrors repeats each figure on normal columns, whose true values are known.
func TestFiguresAndTheirErrors(t *testing.T) {
	const z = 1.6448536269514722
	s := random.New([4]uint64{})
	for truth, f := range map[float64]formula{
		-6: {Kind: meanKind, Centre: 3, Scale: 2}, math.Sqrt(5): {Kind: rootKind, Centre: 2}, 1: {Kind: spreadKind},
		1 - 2*z: {Kind: boundKind, Centre: 1, Scale: -2}, 0.5: {Kind: exceedsKind}, 0.05: {Kind: powerKind},
	} {
		var values, errs []float64
		for range 200 {
			figure := f.figure(func(int) []float64 { x := make([]float64, 1200); s.Normals(x); return x })
			values, errs = append(values, figure.Value), append(errs, figure.SE)
		}
		mean, spread := stat.MeanStdDev(values, nil)
		testkit.Within(t, f.Kind+": bias in standard errors", []float64{(mean - truth) / spread}, -0.3, 0.3)
		testkit.Within(t, f.Kind+": standard error over spread", []float64{stat.Mean(errs, nil) / spread}, 0.85, 1.15)
	}
}
