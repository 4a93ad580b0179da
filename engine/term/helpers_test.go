package term_test

import (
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
		picked = append(picked, coefficients[slices.IndexFunc(coefficients, func(c engine.Coefficient) bool { return c.Name == name })])
	}
	return picked
}
