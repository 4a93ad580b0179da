package dapm

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm/internal/likelihood"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/panel"
)

// A model is an estimate with all that is needed to go back over the assets.
type model struct {
	*sample
	dynamics *dynamics
	source   betaSource // with no weights
	estimate *estimate
	// expected is λ_t, and then its mean over each horizon.
	expected []*mat.Dense

	// Constant betas have influences, and perhaps homoskedastic variances, or else a likelihood.
	influences    *influences
	homoskedastic *likelihood.LeastSquares
	likelihood    *likelihood.Fit

	// imposed is nil without restrictions.
	imposed *constraint
}

// Estimate fits one model.
func Estimate(ctx context.Context, returns, factors *panel.Panel, opts Options) (*Fit, error) {
	s, err := newSample(returns, factors, opts, withLags)
	if err != nil {
		return nil, err
	}
	s.run.Expect(s.mostTasks())
	fit, err := s.fit(ctx)
	if err != nil {
		return nil, err
	}
	s.run.Finish()
	return fit, nil
}

// mostTasks is the most steps of progress that a fit reports: one for each chunk of assets, in each pass over them.
func (s *sample) mostTasks() int {
	opts := &s.opts
	passes := 2
	switch {
	case opts.Betas == Rolling,
		opts.Betas == Kernel && opts.Bandwidth != 0,
		opts.Betas == Constant && opts.Method == OLS && !s.market.Balanced:
		passes = 1
	case opts.Method == FGLS:
		passes = 3
	}
	if opts.Weights == engine.PrecisionWeights {
		passes++
	}
	return passes * s.market.Tasks()
}

// fit is the whole of an estimate: the VAR, the betas and prices of risk, and then tests and restrictions.
func (s *sample) fit(ctx context.Context) (*Fit, error) {
	if s.opts.Method == FamaMacBeth {
		s = s.withoutForecasters()
	}
	states, warnings, err := newDynamics(s)
	if err != nil {
		return nil, err
	}
	m := &model{sample: s, dynamics: states}
	fit := m.newFit()
	fit.warn(warnings...)

	if err := m.fitPrices(ctx, fit); err != nil {
		return nil, err
	}
	m.reportInfluences(fit)
	if err := m.addTests(ctx, fit); err != nil {
		return nil, err
	}
	if len(s.opts.Restrictions) > 0 {
		test, err := m.restrict()
		if err != nil {
			return nil, err
		}
		fit.Tests = append(fit.Tests, test)
	}
	fit.Coefficients, fit.Covariance = m.coefficients()
	fit.warn(infer.NegativeVariances(fit.Coefficients)...)
	fit.Prices, err = m.pricePaths()
	if err != nil {
		return nil, err
	}
	return fit, nil
}

// newFit returns one with what is known before any estimate.
func (m *model) newFit() *Fit {
	fit := &Fit{
		Risk:          m.opts.Risk,
		Forecast:      m.opts.Forecast,
		Betas:         m.opts.Betas,
		Method:        m.opts.Method,
		LogReturns:    m.opts.LogReturns,
		BiasCorrected: m.correcting && m.opts.Method != QMLE,
		Weights:       m.opts.Weights,
		RiskFree:      m.opts.RiskFree,
		Periods:       slices.Clone(m.market.Periods),
		Horizons:      m.opts.Horizons,
		Sample:        m.market.Described,
		Use: Use{
			Balanced:   m.market.Balanced,
			ShortLives: m.market.Described.Assets - m.numAssets(),
			MinObs:     m.opts.MinObs,
		},
		Backend:  m.run.Info(),
		Warnings: slices.Clone(m.warnings),
		model:    m,
	}
	if fit.BiasCorrected {
		fit.Correction = m.opts.Correction
	}
	return fit
}

// fitPrices sets the model's source of betas and its estimate.
func (m *model) fitPrices(ctx context.Context, fit *Fit) error {
	switch m.opts.Betas {
	case Kernel:
		return m.fitKernel(ctx, fit)
	case Rolling:
		return m.fitRolling(ctx, fit)
	}
	return m.fitConstant(ctx, fit)
}

func (fit *Fit) warn(warnings ...string) { fit.Warnings = append(fit.Warnings, warnings...) }
