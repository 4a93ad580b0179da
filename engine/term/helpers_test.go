package term_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestMain(m *testing.M) { testkit.Main(m) }

var models = map[string]term.Model{"gaussian": term.Gaussian{}, "quadratic": term.Quadratic{}, "cir": term.CIR{}}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(8, uint64(seed))) }

// design is the paper's, at another size.
func design(model term.Model, periods, count int) bonds.Design {
	d := bonds.Calibrated(model)
	d.Periods, d.Bonds = periods, count
	return d
}

func simulate(t testing.TB, d bonds.Design) (*panel.Panel, *mat.Dense) {
	t.Helper()
	yields, factors, err := d.Simulate(seeded(1))
	testkit.Must(t, err)
	return yields, factors
}

func estimate(t testing.TB, yields *panel.Panel, opts term.Options) *term.Fit {
	t.Helper()
	fit, err := term.Estimate(t.Context(), yields, opts)
	testkit.Must(t, err)
	return fit
}

// pick returns the coefficients with some names.
func pick(coefficients []engine.Coefficient, names ...string) (picked []engine.Coefficient) {
	for _, name := range names {
		j := slices.IndexFunc(coefficients, func(c engine.Coefficient) bool { return c.Name == name })
		picked = append(picked, coefficients[j])
	}
	return picked
}

// factorsIn returns the values of some paths in one period.
func factorsIn(paths []term.Path, period int) (factors []float64) {
	for _, path := range paths {
		factors = append(factors, path.Values[period])
	}
	return factors
}

// equal is testkit.Close for one value.
func equal(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	testkit.Close(t, what, []float64{got}, []float64{want}, tolerance)
}

// persistent is a design with fixed maturities, and small errors that persist.
func persistent(model term.Model, periods int) bonds.Design {
	d := design(model, periods, 12)
	d.Noise = 2e-4
	d.Persistence = 0.5
	d.Fixed = true
	return d
}

// ragged has from 9 to 12 yields a month, with errors that persist.
func ragged(t *testing.T, model term.Model) *panel.Panel {
	yields, _ := simulate(t, persistent(model, 60))
	return testkit.Edit(t, yields, func(i, at int, y float64) float64 {
		if (i*i+at)%7 == 0 && i%4 == at%4 {
			return math.NaN()
		}
		return y
	})
}

// observed returns a series "macro", which follows the first factor and is seen with an error.
func observed(t testing.TB, periods []panel.Period, factors *mat.Dense, noise float64, seed int) *panel.Panel {
	rng := seeded(-1 - seed)
	values := make([]float64, len(periods))
	x := 0.0
	for i := range values {
		x = 0.8*x + 0.1*factors.At(max(i-1, 0), 0) + 0.004*rng.NormFloat64()
		values[i] = x + noise*rng.NormFloat64()
	}
	p, err := panel.New(periods, []panel.Series{{Name: "macro", Values: values}})
	testkit.Must(t, err)
	return p
}
