package runner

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
	normals := func(int) []float64 {
		x := make([]float64, 1200)
		s.Normals(x)
		return x
	}
	for truth, f := range map[float64]formula{
		-6:           {Kind: meanKind, Centre: 3, Scale: 2},
		math.Sqrt(5): {Kind: rootKind, Centre: 2},
		1:            {Kind: spreadKind},
		1 - 2*z:      {Kind: boundKind, Centre: 1, Scale: -2},
		0.5:          {Kind: exceedsKind},
		0.05:         {Kind: powerKind},
	} {
		var values, errs []float64
		for range 200 {
			figure := f.figure(normals)
			values = append(values, figure.Value)
			errs = append(errs, figure.SE)
		}
		mean, spread := stat.MeanStdDev(values, nil)
		testkit.Within(t, f.Kind+": bias in standard errors", []float64{(mean - truth) / spread}, -0.3, 0.3)
		testkit.Within(t, f.Kind+": standard error over spread", []float64{stat.Mean(errs, nil) / spread}, 0.85, 1.15)
	}
}

func TestErrorsOfFiguresFollowTheFormulas(t *testing.T) {
	// For 1 to 399, the 95th percentile has the rank 380, and a standard error of 4.35 ranks reaches 376 and 385.
	const n = 399.0
	column := func(int) (x []float64) {
		for i := range int(n) {
			x = append(x, float64(i+1))
		}
		return x
	}
	variance := (n*n - 1) / 12
	ofSquares := math.Sqrt((n*n - 1) * (n*n - 4) / 180 / (n - 1)) // the error of the mean squared deviation
	for f, want := range map[formula]float64{
		{Kind: meanKind, Scale: -2}:        2 * math.Sqrt(variance/(n-1)),
		{Kind: rootKind, Centre: 200}:      ofSquares / (2 * math.Sqrt(variance)),
		{Kind: spreadKind}:                 ofSquares / (2 * math.Sqrt(variance)),
		{Kind: boundKind, Scale: -2}:       385 - 376,
		{Kind: exceedsKind, Centre: 300.5}: math.Sqrt(0.25 * 0.75 / n),
		{Kind: powerKind}:                  math.Hypot(math.Sqrt(20*379/n/n/n), 4.5/n),
	} {
		testkit.Close(t, f.Kind, []float64{f.figure(column).SE}, []float64{want}, 1e-12)
	}
}
