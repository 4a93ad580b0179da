package suite

import (
	"math"
	"testing"

	"github.com/apm/apm/internal/testkit"
)

func TestProcessesMustAgree(t *testing.T) {
	a := Agreement{Tolerance: 1e-8}
	testkit.Must(t, a.Check([]float64{1, 2}))
	testkit.Must(t, a.Check([]float64{1, 2 + 1e-9}))
	for _, values := range [][]float64{{1, 2.000001}, {1, math.NaN()}, {1}} {
		testkit.Says(t, a.Check(values), "the first process")
	}
}
