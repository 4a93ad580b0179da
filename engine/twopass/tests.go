package twopass

import (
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

// A diagnosis is what the fits of one model share.
type diagnosis struct {
	tests    []engine.Test
	untested string // why some are missing
	olsR2    float64
	glsR2    float64
	hj       float64 // Hansen and Jagannathan's distance
	warnings []string
}

// maxTested is the most assets whose covariance matrix is inverted for the tests' sake alone.
const maxTested = 1000

// diagnose makes the tests and the measures of fit that do not depend on the method.
// inverted says that a method has needed Σ⁻¹ already.
func (m *model) diagnose(ctx context.Context, d *diagnosis, inverted bool) error {
	ols, err := m.estimate(ctx, OLS)
	switch {
	case err == nil:
		d.olsR2 = ols.r2
	case !errors.Is(err, engine.ErrNotIdentified): // WLS may survive outliers that OLS does not
		return err
	}
	d.untested, err = m.whyUntested(ctx, inverted)
	if err != nil {
		return err
	}
	if d.untested != "" {
		return m.robustRankTest(ctx, d)
	}
	if err := m.paper.test(ctx, d); err != nil {
		return err
	}
	return m.failure(ctx)
}

// whyUntested says why the tests that need Σ⁻¹ cannot be made. If they can, it runs GLS for them and returns "".
func (m *model) whyUntested(ctx context.Context, inverted bool) (string, error) {
	if why := m.whyNoCovariance(); why != "" {
		return why, nil
	}
	if !inverted && len(m.Assets) > maxTested {
		return fmt.Sprintf("above %d assets they come only with GLS, ML or GMM", maxTested), nil
	}
	_, err := m.estimate(ctx, GLS)
	if errors.Is(err, ErrNoCovariance) {
		return ErrNoCovariance.Error(), nil
	}
	return "", err
}

// add keeps a test, unless its statistic is not a number.
func (d *diagnosis) add(test engine.Test) {
	if math.IsNaN(test.Statistic) {
		d.leaveOut(test.Name)
		return
	}
	d.tests = append(d.tests, test)
}

// addIfMade is add for a test that may have failed.
func (d *diagnosis) addIfMade(test engine.Test, err error) {
	if err != nil {
		d.leaveOut(test.Name)
		return
	}
	d.add(test)
}

func (d *diagnosis) leaveOut(name string) {
	d.warnings = append(d.warnings, "the test "+name+" is left out: a matrix that it needs is singular")
}

// test makes the tests that need Σ⁻¹. GLS must have run.
func (b *balanced) test(ctx context.Context, d *diagnosis) error {
	gls := b.estimates[GLS].gamma
	distance := b.distance(gls)
	d.hj = math.Sqrt(distance)
	d.glsR2 = rSquared(distance, b.meanSpread())

	n, q := len(b.Assets), len(b.names)
	if n > q {
		b.testPricingErrors(ctx, d, gls)
	} else {
		d.untested = "with as many coefficients as assets there are no pricing errors"
	}
	if n >= 2*q {
		d.addIfMade(b.olsAgainstGLS())
	}
	nonTraded := func(name string) bool { return slices.Contains(b.NonTraded, name) }
	if !slices.ContainsFunc(b.factors, nonTraded) {
		// The alphas are the pricing errors at Γ = (0, f̄).
		constrained := make([]float64, q)
		copy(b.premia(constrained), b.whiteMeans)
		d.add(b.hotelling(TestGRS, b.criterion(constrained), n))
	}
	return b.rankTest(d)
}

// meanSpread returns what a constant leaves of the mean returns, in the metric of their own covariance V = Σ + ββ'.
// GLS has the same errors in either metric, but in that of Σ the spread would be swollen by the factors' part.
func (b *balanced) meanSpread() float64 {
	rowOfMeans := len(b.names)
	rowOfOnes := rowOfMeans + 1
	estimated, _ := b.split()
	betas := estimated[1:]

	// By Woodbury's identity, V⁻¹ is Σ⁻¹ with the betas partialled out, once I is added to β'Σ⁻¹β.
	moments := mat.DenseCopyOf(b.precision.moments)
	for _, j := range betas {
		moments.Set(j, j, moments.At(j, j)+1)
	}
	spread, _, err := b.partial(moments, []int{rowOfMeans}, append(betas, rowOfOnes))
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

// testPricingErrors adds the five tests that there are none.
func (b *balanced) testPricingErrors(ctx context.Context, d *diagnosis, gls []float64) {
	df := len(b.Assets) - len(b.names)
	d.add(b.hotelling(TestCSTGLS, b.criterion(gls), df)) // equation 11
	b.testAtML(d, df)
	gmm2, err := b.model.estimate(ctx, GMM2)
	if err != nil {
		d.leaveOut(TestJGMM2)
		return
	}
	d.add(infer.ChiSquared(TestJGMM2, gmm2.statistic, df))
}

// testAtML adds those of them that are taken at the ML estimate, which is GMM1's too.
func (b *balanced) testAtML(d *diagnosis, df int) {
	ml, err := b.maximise()
	if err != nil {
		d.leaveOut(TestCSTML)
		return
	}
	criterion := b.criterion(ml)
	d.add(b.hotelling(TestCSTML, criterion, df))

	bartlett := float64(len(b.Periods)-b.k-2) - float64(df)/2 // equations 30 and A15
	d.add(infer.ChiSquared(TestLRT, bartlett*math.Log1p(criterion), df))

	// GMM1's weights need not be optimal, so its test is Zhou's (1994): the moments
	// that the estimate does not set to zero, in the metric of their robust covariance.
	errs := b.pricingErrors(ml)
	constrainedX := b.constrain(b.x, ml, errs)
	fit, err := b.optimal(b.constrainedScores(ml), constrainedX, errs)
	d.addIfMade(infer.ChiSquared(TestJGMM1, fit.statistic, df), err)
}

// olsAgainstGLS is Proposition 2. The difference of the two estimators' series is Π(η + e).
func (b *balanced) olsAgainstGLS() (engine.Test, error) {
	ols, err := b.twoPass(OLS)
	if err != nil {
		return engine.Test{Name: TestOLSGLS}, err
	}
	gls := b.estimates[GLS]
	difference := floats.SubTo(make([]float64, len(gls.gamma)), ols.gamma, gls.gamma)
	var noise mat.Dense
	noise.Sub(ols.series, gls.series)
	for j, x := range difference {
		floats.AddConst(-x, noise.RawRowView(j))
	}
	// (1 + c) ΠΣΠ'/T
	n := float64(len(b.Periods))
	covariance := b.scaledSquares(b.shankenFactor(gls.gamma)/n/n, &noise)
	return infer.Wald(b.w.Backend, TestOLSGLS, difference, covariance)
}

// testMeans compares Γ with (0, f̄), the last column of Table 12, if there is anything to compare.
// The factors' own variance drops out of the difference.
func (m *model) testMeans(d *diagnosis, e *estimate, whiteMeans []float64) {
	rows := work.Count(m.first) // the constant's, and the traded factors'
	for j, name := range m.factors {
		if !slices.Contains(m.NonTraded, name) {
			rows = append(rows, m.first+j)
		}
	}
	if len(rows) == 0 || e.shanken == nil {
		return
	}
	gap := slices.Clone(e.gamma)
	floats.Sub(m.premia(gap), whiteMeans)
	pick := work.Pick(m.embed(m.root), rows, work.Count(len(gap))) // those rows, in the factors' units
	covariance := m.w.Sandwich(pick, e.shanken)
	d.addIfMade(infer.Wald(m.w.Backend, TestFactorMeans, work.Apply(pick, gap), covariance))
}
