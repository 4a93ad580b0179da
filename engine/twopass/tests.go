package twopass

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// maxTested is the most assets whose covariance matrix is inverted for the tests' sake alone.
const maxTested = 1000

// diagnose makes the tests and the measures of fit that do not depend on the method.
func (m *model) diagnose(ctx context.Context, d *diagnosis, inverted bool) error {
	if ols, err := m.estimate(ctx, OLS); err == nil {
		d.olsR2 = ols.r2
	} else if !errors.Is(err, engine.ErrNotIdentified) { // WLS may survive outliers that OLS does not
		return err
	}
	d.untested = m.whyNoCovariance()
	if d.untested == "" && !inverted && len(m.Assets) > maxTested {
		d.untested = fmt.Sprintf("above %d assets they come only with GLS, ML or GMM", maxTested)
	}
	if d.untested == "" {
		if _, err := m.estimate(ctx, GLS); errors.Is(err, ErrNoCovariance) {
			d.untested = ErrNoCovariance.Error()
		} else if err != nil {
			return err
		}
	}
	if d.untested != "" {
		return m.robustRankTest(ctx, d)
	}
	return cmp.Or(m.paper.test(ctx, d), m.w.Err, ctx.Err())
}

// add keeps a test, or says why there is none.
func (d *diagnosis) add(test engine.Test, err error) {
	if err != nil || math.IsNaN(test.Statistic) {
		d.warnings = append(d.warnings, "the test "+test.Name+" is left out: a matrix that it needs is singular")
		return
	}
	d.tests = append(d.tests, test)
}

func (b *balanced) test(ctx context.Context, d *diagnosis) error {
	gls, q, n := b.estimates[GLS].gamma, len(b.names), len(b.Assets)
	d.hj, d.glsR2 = math.Sqrt(b.distance(gls)), rSquared(b.distance(gls), b.meanSpread())
	if n > q {
		b.testPricingErrors(ctx, d, gls)
	} else {
		d.untested = "with as many coefficients as assets there are no pricing errors"
	}
	if n >= 2*q {
		d.add(b.olsAgainstGLS())
	}
	if !slices.ContainsFunc(b.factors, func(name string) bool { return slices.Contains(b.NonTraded, name) }) {
		constrained := make([]float64, q)
		copy(b.premia(constrained), b.whiteMeans)
		d.add(b.hotelling(TestGRS, b.criterion(constrained), n), nil)
	}
	return b.rankTest(d)
}

// meanSpread returns what a constant leaves of the mean returns, in the metric of their own covariance V = Σ + ββ'.
// GLS has the same errors in either metric, but in that of Σ the spread would be swollen by the factors' part.
func (b *balanced) meanSpread() float64 {
	q, moments := len(b.names), mat.DenseCopyOf(b.precision.moments)
	estimated, _ := b.split()
	for _, j := range estimated[1:] {
		moments.Set(j, j, moments.At(j, j)+1) // Woodbury's identity
	}
	spread, _, err := b.partial(moments, []int{q}, append(estimated[1:], q+1))
	if err != nil {
		return math.NaN()
	}
	return spread.At(0, 0)
}

// hotelling returns the F test of a quadratic form in Σ⁻¹ with so many free pricing errors.
func (b *balanced) hotelling(name string, q float64, df int) engine.Test {
	residual := len(b.Periods) - b.k - df
	return infer.F(name, q*float64(residual)/float64(df), df, residual)
}

func (b *balanced) testPricingErrors(ctx context.Context, d *diagnosis, gls []float64) {
	df := len(b.Assets) - len(b.names)
	d.add(b.hotelling(TestCSTGLS, b.criterion(gls), df), nil) // equation 11
	if ml, err := b.maximise(); err != nil {
		d.add(engine.Test{Name: TestCSTML}, err)
	} else {
		d.add(b.hotelling(TestCSTML, b.criterion(ml), df), nil)
		bartlett := float64(len(b.Periods)-b.k-2) - float64(df)/2 // equations 30 and A15
		d.add(infer.ChiSquared(TestLRT, bartlett*math.Log1p(b.criterion(ml)), df), nil)
		statistic, err := b.gmm1Statistic(ml)
		d.add(infer.ChiSquared(TestJGMM1, statistic, df), err)
	}
	gmm2, err := b.model.estimate(ctx, GMM2)
	d.add(infer.ChiSquared(TestJGMM2, cmp.Or(gmm2, new(estimate)).statistic, df), err)
}

// olsAgainstGLS is Proposition 2. The difference of the two estimators' series is Π(η + e).
func (b *balanced) olsAgainstGLS() (engine.Test, error) {
	ols, err := b.twoPass(OLS)
	if err != nil {
		return engine.Test{Name: TestOLSGLS}, err
	}
	gls, n := b.estimates[GLS], float64(len(b.Periods))
	difference := floats.SubTo(make([]float64, len(gls.gamma)), ols.gamma, gls.gamma)
	var noise mat.Dense
	noise.Sub(ols.series, gls.series)
	for j, x := range difference {
		floats.AddConst(-x, noise.RawRowView(j))
	}
	c := floats.Dot(b.premia(gls.gamma), b.premia(gls.gamma))
	return infer.Wald(b.w.Backend, TestOLSGLS, difference, work.Scaled((1+c)/n/n, b.w.Mul(&noise, noise.T())))
}

// meansTest compares Γ with (0, f̄), the last column of Table 12. The factors' own
// variance drops out of the difference. It has no name if there is nothing to compare.
func (m *model) meansTest(e *estimate, whiteMeans []float64) (engine.Test, error) {
	gap := slices.Clone(e.gamma)
	floats.Sub(m.premia(gap), whiteMeans)
	rows, units := work.Count(m.first), m.embed(m.root)
	for j, name := range m.factors {
		if !slices.Contains(m.NonTraded, name) {
			rows = append(rows, m.first+j)
		}
	}
	if len(rows) == 0 || e.shanken == nil {
		return engine.Test{}, nil
	}
	pick := work.Pick(units, rows, work.Count(len(gap)))
	return infer.Wald(m.w.Backend, TestFactorMeans, work.Apply(pick, gap), m.w.Sandwich(pick, e.shanken))
}
