package dapm

import (
	"context"
	"errors"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// A joint test of betas has a degree of freedom for each asset, and an N x N covariance that T periods must estimate.
const (
	periodsPerAsset = 4
	maxTestedAssets = 500
)

// addTests gives a fit the tests that it allows, but for that of restrictions.
func (m *model) addTests(ctx context.Context, fit *Fit) error {
	if len(m.opts.Forecast) > 0 {
		if err := m.testTimeVariation(fit); err != nil {
			return err
		}
	}
	mostAssets := min(m.numPeriods()/periodsPerAsset, maxTestedAssets)
	if m.influences == nil || m.numAssets() > mostAssets {
		return nil
	}
	return m.testBetas(ctx, fit)
}

// addTest takes a test with the error of its making. A singular covariance gives a warning in its place.
func (fit *Fit) addTest(test engine.Test, err error) error {
	if errors.Is(err, blas.ErrSingular) {
		fit.warn("the test " + test.Name + " is left out: its covariance is singular")
		return nil
	}
	if err != nil {
		return err
	}
	fit.Tests = append(fit.Tests, test)
	return nil
}

// testTimeVariation tests that Λ₁ is zero, and then each of its rows.
func (m *model) testTimeVariation(fit *Fit) error {
	e := m.estimate
	k := m.numRisks()
	everySlope := work.Count(m.forecastRows() * k)[k:]
	if err := m.testZero(fit, TestTimeVariation, e.covariance, everySlope); err != nil {
		return err
	}
	if err := m.testEachRow(fit, TestTimeVariationOf, e.covariance); err != nil {
		return err
	}
	if e.kinds[Homoskedastic] == nil || e.kinds[Robust] == nil {
		return nil
	}
	return m.testEachRow(fit, TestTimeVariationHomoskedasticOf, e.kinds[Homoskedastic])
}

// testEachRow tests each row of Λ₁, under a name that ends with its risk.
func (m *model) testEachRow(fit *Fit, prefix string, covariance *mat.Dense) error {
	row := make([]int, len(m.opts.Forecast))
	for risk, name := range m.opts.Risk {
		for j := range row {
			row[j] = m.thetaIndex(risk, 1+j)
		}
		if err := m.testZero(fit, prefix+name, covariance, row); err != nil {
			return err
		}
	}
	return nil
}

// testZero is the Wald test that some elements of θ are zero.
func (m *model) testZero(fit *Fit, name string, covariance *mat.Dense, at []int) error {
	values := work.Elements(m.estimate.theta, at)
	test, err := infer.Wald(m.run.Backend, name, values, work.Pick(covariance, at, at))
	return fit.addTest(test, err)
}

// testedAssets is what the tests of the betas need of the assets, one after another.
type testedAssets struct {
	count int
	// betas and scores are those of the fit's method, with a list for each risk.
	betas, scores [][]float64
	// olsBetas and residuals are those of the regressions.
	olsBetas, residuals []float64
	// exact names the assets that are left out, because the states fit them exactly.
	exact []string
}

func (m *model) collectTestedAssets(ctx context.Context) (*testedAssets, error) {
	k := m.numRisks()
	tested := &testedAssets{betas: make([][]float64, k), scores: make([][]float64, k)}
	w := work.New(m.run.Backend)
	for i := range m.numAssets() {
		w.Reset()
		r := m.influences.source.regress(w, i)
		switch {
		case r == nil: // it has no betas
		case r.isExact():
			tested.exact = append(tested.exact, m.market.Name(i))
		default:
			tested.add(r, m.influences.own(w, r))
		}
		if err := errors.Join(w.Err, ctx.Err()); err != nil {
			return nil, err
		}
	}
	return tested, nil
}

func (t *testedAssets) add(r *regression, own scored) {
	t.count++
	for risk, beta := range own.beta {
		t.betas[risk] = append(t.betas[risk], beta)
		t.scores[risk] = append(t.scores[risk], own.scores.RawRowView(risk)...)
	}
	t.olsBetas = append(t.olsBetas, r.beta()...)
	t.residuals = append(t.residuals, r.residuals...)
}

// testBetas adds the tests of Table 1.
func (m *model) testBetas(ctx context.Context, fit *Fit) error {
	tested, err := m.collectTestedAssets(ctx)
	if err != nil {
		return err
	}
	if len(tested.exact) > 0 {
		names := strings.Join(tested.exact, ", ")
		fit.warn("the tests of the betas leave out the assets that the states fit exactly: " + names)
	}
	if tested.count == 0 {
		return nil
	}
	w := work.New(m.run.Backend)
	for risk, name := range m.opts.Risk {
		scores := mat.NewDense(tested.count, m.numPeriods(), tested.scores[risk])
		test, err := infer.Wald(w.Backend, TestBetasOn+name, tested.betas[risk], w.Mul(scores, scores.T()))
		if err := fit.addTest(test, err); err != nil {
			return err
		}
	}
	if m.market.Balanced {
		statistic, err := m.likelihoodRatio(w, tested)
		test := infer.ChiSquared(TestBetasLR, statistic, tested.count*m.numRisks())
		if err := fit.addTest(test, err); err != nil {
			return err
		}
	}
	return w.Err
}

// likelihoodRatio is T log det(I + B'(EE')⁻¹B UU'), the gain in likelihood from the shocks.
func (m *model) likelihoodRatio(w *work.Scratch, tested *testedAssets) (float64, error) {
	betas := mat.NewDense(tested.count, m.numRisks(), tested.olsBetas)
	residuals := mat.NewDense(tested.count, m.numPeriods(), tested.residuals)
	weighted, err := w.Solve(w.Mul(residuals, residuals.T()), betas)
	if err != nil {
		return 0, err
	}
	shocks := m.dynamics.shocks
	ofBetas := w.Mul(betas.T(), weighted)
	gain := w.Mul(ofBetas, w.Mul(shocks, shocks.T()))
	addIdentity(gain, 1)
	logDet, _ := mat.LogDet(gain)
	return float64(m.numPeriods()) * logDet, nil
}
