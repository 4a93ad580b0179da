package blas_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/internal/testkit"
)

func testEigenTop(t *testing.T, b blas.Backend, rng *rand.Rand) {
	for name, c := range map[string]struct {
		n, k  int
		value func(j float64) float64 // descending
	}{
		"small":      {9, 9, func(j float64) float64 { return 4 - j }},
		"factors":    {90, 3, func(j float64) float64 { return max(50-20*j, 1-j/100) }},
		"repeated":   {90, 4, func(j float64) float64 { return 9 / (1 + math.Floor(j/3)) }},
		"low rank":   {90, 4, func(j float64) float64 { return max(2-j, 0) }},
		"no gap":     {90, 2, func(j float64) float64 { return 1 - j*j*j/1e6 }},
		"indefinite": {90, 2, func(j float64) float64 { return 3 - j }},
	} {
		var qr mat.QR
		var q, scaled mat.Dense
		qr.Factorize(guarded(t, rng, c.n, c.n))
		qr.QTo(&q)
		scaled.Apply(func(_, j int, x float64) float64 { return x * c.value(float64(j)) }, &q)
		a := plainProduct(&scaled, q.T())
		values := make([]float64, c.k)
		vectors := guarded(t, rng, c.k, c.n)
		vectors.Zero()
		for range 2 { // the second call starts from the answer
			testkit.Must(t, b.EigenTop(values, vectors, a))
			reduced := plainProduct(plainProduct(vectors, a), vectors.T())
			unit := plainProduct(vectors, vectors.T())
			for j := range values {
				reduced.Set(j, j, reduced.At(j, j)-c.value(float64(j)))
				unit.Set(j, j, unit.At(j, j)-1+math.Abs(values[j]-c.value(float64(j))))
			}
			if gap := mat.Norm(reduced, 1) + mat.Norm(unit, 1); !(gap < 1e-10) {
				t.Errorf("%s: the values %v and their vectors are off by %g", name, values, gap)
			}
		}
		a.Set(0, 1, math.NaN())
		testkit.Is(t, b.EigenTop(values, vectors, a), blas.ErrNotFinite)
		testkit.Is(t, b.EigenTop(values[1:], vectors, a), blas.ErrShape)
	}
}
