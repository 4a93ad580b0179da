package dapm

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// A Fit is an estimated model. It refers to the panel of returns, which its methods read again.
type Fit struct {
	// Risk and Forecast name the states.
	Risk, Forecast []string
	Betas          Betas
	Method         Method
	// LogReturns says that the model is the exponentially affine one.
	LogReturns bool
	// BiasCorrected says that the correction for noisy betas ran.
	BiasCorrected bool
	// Correction is its kind, if it ran. CorrectionShare is 1, or less where it was scaled back, or 0 if it did not run.
	Correction      engine.Correction
	CorrectionShare float64
	// Weights are those that the options asked for, if the method takes them.
	Weights engine.Weights
	// RiskFree names the series that was subtracted from the returns, if any was.
	RiskFree string

	// Coefficients has, for each risk factor in turn, RISK:const (λ₀), RISK:FORECAST
	// (Λ₁) for each forecaster, and RISK:mean (equation 11). P and the intervals are normal.
	// SEBy has every kind of standard error that the fit allows, unless it is restricted.
	Coefficients []engine.Coefficient
	// Covariance is that of the coefficients. It is robust to heteroskedastic and cross-correlated pricing errors,
	// but for LML with log returns.
	Covariance *mat.SymDense
	// VAR has STATE:const and STATE:LAG for each state, with homoskedastic standard errors. It is for constant betas.
	VAR []engine.Coefficient
	// Tests are those from [TestTimeVariation] to [TestRestrictions]: chi-squared, and made before any restriction.
	// The tests of betas need four periods for each asset, and betas_lr a balanced panel. LML and MLE have none.
	Tests []engine.Test

	// Prices has the path of each price of risk, over Periods.
	Prices   []PricePath
	Periods  []panel.Period
	Horizons []int

	// Sample describes the returns in Periods, and Use how many of them entered the estimate.
	Sample panel.Sample
	Use    Use
	// Bandwidths are those of kernel betas, and otherwise nil.
	Bandwidths *Bandwidths

	// Influences has the few returns, and the one period, that carry much of the estimate, if any do.
	Influences []engine.Influence
	// Backend says what did the linear algebra.
	Backend blas.Info
	// Warnings say why the estimate may mislead.
	Warnings []string

	model *model
}

// Use counts what entered an estimate, and what a rule kept out.
type Use struct {
	// Balanced says that every asset with enough returns has all of them.
	Balanced bool
	// Assets and Observations entered the sums for the prices of risk.
	Assets, Observations int
	// ShortLives counts the assets with fewer than MinObs returns.
	ShortLives, MinObs int
	// SingularWindows counts the returns that have no beta, because the regressors around them are collinear.
	SingularWindows int
	// NoSize counts the returns that have no size weight.
	NoSize int
	// Trim is the periods left out at each end by kernel betas, and Window those at the start by rolling ones.
	Trim, Window int
	// SkippedPeriods have fewer assets with rolling betas than there are risks. Where each period
	// has its own regression, so are those whose betas do not determine one.
	SkippedPeriods []panel.Period
}

// A model is an estimate with all that is needed to go back over the assets.
type model struct {
	*sample
	states *dynamics
	betas  betaSource
	prices *estimate
	// expected is λ_t, and then its mean over each horizon.
	expected []*mat.Dense
	// Constant betas have influences, and perhaps classical variances, or else a likelihood.
	influences *influences
	classical  *classical
	likelihood *likelihood
	// imposed is nil without restrictions.
	imposed *constraint
}

// Estimate fits one model.
func Estimate(ctx context.Context, returns, factors *panel.Panel, opts Options) (*Fit, error) {
	s, err := newSample(returns, factors, opts, true)
	if err != nil {
		return nil, err
	}
	s.run.Expect(s.passes() * s.Tasks())
	fit, err := s.fit(ctx)
	if err == nil {
		s.run.Finish()
	}
	return fit, err
}

// passes is the most times that a fit goes over the assets.
func (s *sample) passes() int {
	passes := 2
	switch {
	case s.Betas == Rolling || s.Betas == Kernel && s.Bandwidth != 0 || s.Betas == Constant && s.Method == OLS && !s.Balanced:
		passes = 1
	case s.Method == FGLS:
		passes = 3
	}
	if s.Weights == engine.PrecisionWeights {
		passes++
	}
	return passes
}

func (s *sample) title() string {
	return fmt.Sprintf("%s with %v betas", strings.ToUpper(s.Method.String()), s.Betas)
}

func (s *sample) fit(ctx context.Context) (*Fit, error) {
	if s.Method == FamaMacBeth {
		s = s.withoutForecasters()
	}
	m := &model{sample: s}
	fit := &Fit{
		Risk: s.Risk, Forecast: s.Forecast, Betas: s.Betas, Method: s.Method, BiasCorrected: s.correct && s.Method != QMLE, LogReturns: s.LogReturns,
		RiskFree: s.RiskFree, Periods: slices.Clone(s.Periods), Horizons: s.Horizons, Sample: s.Described, Backend: s.run.Info(), model: m,
		Use:      Use{Balanced: s.Balanced, ShortLives: s.Described.Assets - len(s.Assets), MinObs: s.MinObs},
		Weights:  s.Weights,
		Warnings: slices.Clone(s.warnings),
	}
	if fit.BiasCorrected {
		fit.Correction = s.Correction
	}
	var err error
	if m.states, err = newDynamics(s, &fit.Warnings); err != nil {
		return nil, err
	}
	steps := map[Betas]func(context.Context, *Fit) error{Constant: m.fitConstant, Kernel: m.fitKernel, Rolling: m.fitRolling}
	if err := steps[s.Betas](ctx, fit); err != nil {
		return nil, err
	}
	m.weighPeriods(fit)
	if fit.Tests, err = m.tests(ctx, &fit.Warnings); err != nil {
		return nil, err
	}
	if len(s.Restrictions) > 0 {
		test, err := m.restrict()
		if err != nil {
			return nil, err
		}
		fit.Tests = append(fit.Tests, test)
	}
	fit.Coefficients, fit.Covariance = m.coefficients()
	fit.Warnings = append(fit.Warnings, infer.NegativeVariances(fit.Coefficients)...)
	fit.Prices, err = m.pricePaths()
	return fit, err
}

// notIdentified explains a cross-section that does not determine the prices of risk.
func (s *sample) notIdentified(err error) error {
	cause := "the assets' betas on " + strings.Join(s.Risk, ", ") + " do not vary enough to tell the prices of risk apart"
	extremes := prepare.FindExtremes(s.Returns, s.Periods)
	if s.correct && !s.pools() {
		cause += " once their noise is taken out, which happens with a useless factor or with outliers; " +
			"try fewer factors, cleaner returns, or no bias correction"
		return prepare.NoisyBetas(prepare.NotIdentified(cause, extremes, err))
	}
	return prepare.NotIdentified(cause, extremes, err)
}
