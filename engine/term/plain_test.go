package term_test

import (
	"math"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/panel"
)

// A regression is one period's, by dense algebra.
type regression struct {
	at       []int      // the maturities
	x        *mat.Dense // the factors
	v        *mat.Dense // the errors
	g        *mat.Dense // ∂g/∂x
	inverse  *mat.Dense // of its moment
	psi      *mat.Dense // Ψ
	shift    *mat.Dense // ∂x̂/∂θ
	variance float64
}

type regressions []regression

// A whitening returns a root of Ω⁻¹ for some maturities.
type whitening func(at []int) *mat.Dense

// regress is the filter of a linear model with k factors on simulated yields, with equations 34 and 38.
// The weights may be nil.
func regress(
	t *testing.T, yields *panel.Panel, model term.Model, k int, parameters []float64, weights whitening,
) (all regressions) {
	curve := func(j int, step float64) term.Curve {
		moved := slices.Clone(parameters)
		moved[j] *= 1 + step
		c, err := model.Curve(bonds.Setting(), moved)
		testkit.Must(t, err)
		return c
	}
	for period := range yields.Periods() {
		at, values := yieldsIn(yields, period)
		n := len(values)
		root := plain.Eye(n)
		if weights != nil {
			root = weights(at)
		}
		fitted := func(c term.Curve, x []float64) *mat.Dense {
			y := make([]float64, n)
			c(y, nil, x, at)
			return plain.Mul(root, plain.Column(y))
		}
		own := curve(0, 0)
		constant := fitted(own, make([]float64, k))
		y := plain.Mul(root, plain.Column(values))
		r := regression{at: at, g: mat.NewDense(n, k, nil)}
		for j := range k {
			slope := plain.Sub(fitted(own, plain.Eye(k).RawRowView(j)), constant)
			r.g.SetCol(j, plain.Flat(slope))
		}
		r.inverse = plain.Inv(plain.Mul(r.g.T(), r.g))
		r.x = plain.Mul(r.inverse, r.g.T(), plain.Sub(y, constant))
		x := plain.Flat(r.x)
		r.v = plain.Sub(y, fitted(own, x))
		r.variance = plain.Form(r.v, plain.Eye(n)) / float64(n-k)

		direct := mat.NewDense(n, len(parameters), nil)
		for j, p := range parameters {
			difference := plain.Sub(fitted(curve(j, 1e-4), x), fitted(curve(j, -1e-4), x))
			direct.SetCol(j, plain.Flat(plain.Scale(0.5e4/p, difference)))
		}
		r.shift = plain.Scale(-1, plain.Mul(r.inverse, r.g.T(), direct))
		r.psi = plain.Add(plain.Mul(r.g, r.shift), direct)
		all = append(all, r)
	}
	return all
}

// yieldsIn returns those of a period, with their places in bonds.Setting.
func yieldsIn(yields *panel.Panel, period int) (at []int, values []float64) {
	for i, name := range yields.Names() {
		if y := yields.Series(i).At(period); !math.IsNaN(y) {
			months, _ := strconv.Atoi(name)
			at = append(at, months-1)
			values = append(values, y)
		}
	}
	return at, values
}

func (all regressions) states() (states []*mat.Dense) {
	for _, r := range all {
		states = append(states, r.x)
	}
	return states
}

func (all regressions) sum(each func(r regression) *mat.Dense) *mat.Dense {
	total := each(all[0])
	for _, r := range all[1:] {
		total = plain.Add(total, each(r))
	}
	return total
}

// normal is equation 40, times N.
func (all regressions) normal() *mat.Dense {
	return all.sum(func(r regression) *mat.Dense { return plain.Mul(r.psi.T(), r.psi) })
}

// meat is B of equation 32, or with other regressions the sum in equation 56. Negative maturity lags are unlimited.
func (all regressions) meat(other regressions, timeLags, maturityLags int) *mat.Dense {
	n := all[0].psi.RawMatrix().Cols
	total := mat.NewDense(n, n, nil)
	for t, a := range all {
		for s := max(t-timeLags, 0); s <= min(t+timeLags, len(all)-1); s++ {
			b := other[s]
			total.Add(total, plain.Mul(a.psi.T(), plain.Build(len(a.at), len(b.at), func(i, j int) float64 {
				weight := 1 - math.Abs(float64(t-s))/float64(1+timeLags)
				if maturityLags >= 0 {
					weight *= max(1-math.Abs(float64(i-j))/float64(1+maturityLags), 0)
				}
				return weight * a.v.At(i, 0) * b.v.At(j, 0)
			}), b.psi))
		}
	}
	return total
}

// errorCovariance is equation 46 with Φ = φI, for the factors of periods t and s.
func (all regressions) errorCovariance(t, s int, phi float64) *mat.Dense {
	a, b := all[t], all[s]
	ofOneBond := math.Pow(phi, math.Abs(float64(t-s))) * math.Sqrt(a.variance*b.variance)
	errs := plain.Build(len(a.at), len(b.at), func(i, j int) float64 {
		return plain.Indicator(a.at[i] == b.at[j]) * ofOneBond
	})
	return plain.Mul(a.inverse, a.g.T(), errs, b.g, b.inverse)
}

// checkMinimum checks the first-order conditions of the first n parameters, in standard errors.
func (all regressions) checkMinimum(t *testing.T, n int) {
	t.Helper()
	gradient := plain.Rows(all.sum(func(r regression) *mat.Dense { return plain.Mul(r.psi.T(), r.v) }), 0, n)
	inverse := plain.Inv(all.normal().Slice(0, n, 0, n))
	distance := math.Sqrt(plain.Form(gradient, inverse) / all[0].variance)
	testkit.Within(t, "distance from the minimum", []float64{distance}, 0, 1e-4)
}

func roots(m mat.Matrix) []float64 {
	n, _ := m.Dims()
	values := make([]float64, n)
	for j := range values {
		values[j] = math.Sqrt(m.At(j, j))
	}
	return values
}

// near is testkit.Close for values of which some are almost zero.
func near(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if gap := floats.Distance(got, want, math.Inf(1)) / floats.Norm(want, math.Inf(1)); !(gap <= tolerance) {
		t.Errorf("%s: got %.10g, want %.10g", what, got, want)
	}
}

// edited is a model with changes to its description.
type edited struct {
	term.Model
	edit func(*term.Description)
}

func (e edited) Describe(s term.Setting) (term.Description, error) {
	d, err := e.Model.Describe(s)
	e.edit(&d)
	return d, err
}
