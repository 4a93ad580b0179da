package dapm

import (
	"cmp"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A sample is the data of a fit, and the choices that depend on them.
type sample struct {
	// opts have every default filled in, and spell names as the factors do.
	opts     Options
	market   prepare.Market
	run      *prepare.Run
	warnings []string

	// stateNames are the forecasters, and then the risk-only states.
	stateNames []string
	// stateValues has a column for each of them. It has a row for each period, after one for the period before
	// if the sample is with lags.
	stateValues *mat.Dense
	// riskStates has each risk factor's place among the states.
	riskStates []int

	// correcting says that the correction for noisy betas is on.
	correcting bool
	// sizes is nil without size weights.
	sizes *prepare.Sizes
}

// Whether a sample has the states of the period before each return.
const (
	withLags    = true
	withoutLags = false
)

func newSample(returns, factors *panel.Panel, opts Options, lagged bool) (*sample, error) {
	opts, err := opts.settled()
	if err != nil {
		return nil, err
	}
	if returns.Len() == 0 || factors.Len() == 0 {
		return nil, fmt.Errorf("%w: returns and factors are both needed", panel.ErrInvalid)
	}
	opts.Excess = opts.Excess || returns.Excess()
	run, err := prepare.NewRun(opts.Engine, 0)
	if err != nil {
		return nil, err
	}
	s := &sample{opts: opts, run: run}
	data, err := s.findStates(returns, factors)
	if err != nil {
		return nil, err
	}
	if err := s.load(data, lagged); err != nil {
		return nil, err
	}
	if opts.LogReturns {
		if err := s.takeLogs(factors, data.RiskFree); err != nil {
			return nil, err
		}
	}
	if err := s.selectAssets(); err != nil {
		return nil, err
	}
	s.settleTrim()
	if err := s.settleWeights(); err != nil {
		return nil, err
	}
	if err := s.checkLikelihood(); err != nil {
		return nil, err
	}
	s.settleCorrection()
	return s, nil
}

func (s *sample) numPeriods() int { return len(s.market.Periods) }
func (s *sample) numAssets() int  { return len(s.market.Assets) }
func (s *sample) numRisks() int   { return len(s.riskStates) }

// lagRows is the length of (1, X_{t-1}).
func (s *sample) lagRows() int { return 1 + len(s.stateNames) }

// forecastRows is the length of F̃.
func (s *sample) forecastRows() int { return 1 + len(s.opts.Forecast) }

// pricingRows is the length of F̃ while the prices are estimated. It is longer with Appendix C, which estimates,
// and then drops, slopes on every lagged state.
func (s *sample) pricingRows() int {
	if s.opts.LaggedRisk {
		return s.lagRows()
	}
	return s.forecastRows()
}

// mostRegressors is the most that an asset's regression has.
func (s *sample) mostRegressors() int {
	rows, _ := s.stateValues.Dims()
	lagged := rows > s.numPeriods()
	switch {
	case !lagged:
		return 1 + s.numRisks()
	case s.opts.Betas == Rolling:
		return s.forecastRows() + s.numRisks()
	}
	return s.lagRows() + s.numRisks()
}

// allStatesDoBoth reports whether every state is priced and forecasts, as in the 2011 paper.
func (s *sample) allStatesDoBoth() bool {
	return len(s.opts.Risk) == len(s.stateNames) && len(s.opts.Forecast) == len(s.stateNames)
}

// withoutForecasters returns the same sample for a model with constant prices of risk.
func (s *sample) withoutForecasters() *sample {
	static := *s
	static.opts.Forecast = nil
	static.orderStates()
	rows, _ := s.stateValues.Dims()
	static.stateValues = work.Pick(s.stateValues, work.Count(rows), s.riskStates)
	return &static
}

// selectAssets settles how many returns an asset needs, and keeps those that have them.
func (s *sample) selectAssets() error {
	// The returns are counted over the sample, or with rolling betas over a window.
	length, what := s.numPeriods(), "the sample"
	if s.opts.Betas == Rolling {
		if s.opts.Window > length {
			return fmt.Errorf("%w: the sample has %d periods, and a window %d",
				engine.ErrTooFewObservations, length, s.opts.Window)
		}
		length, what = s.opts.Window, "a window"
	}
	least := s.mostRegressors() + 2
	if length < least {
		return fmt.Errorf("%w: %s has %d periods, and the model needs %d",
			engine.ErrTooFewObservations, what, length, least)
	}
	minObs := cmp.Or(s.opts.MinObs, min(DefaultMinObs, length))
	if minObs < least || minObs > length {
		return fmt.Errorf("%w: the least number of returns is %d, and must be from %d to the %d periods of %s",
			engine.ErrOptions, minObs, least, length, what)
	}
	s.opts.MinObs = minObs
	s.market.Select(minObs)
	return nil
}

func (s *sample) settleTrim() {
	n := s.numPeriods()
	trim := DefaultTrim
	if s.opts.Trim != nil {
		trim = *s.opts.Trim
	} else if n-2*DefaultTrim <= s.pricingRows() {
		trim = n / 8
	}
	s.opts.Trim = &trim
}

func (s *sample) settleWeights() error {
	method := s.opts.Method
	if s.opts.Weights != engine.EqualWeights && (method == QMLE || method.isLikelihood()) {
		s.warnings = append(s.warnings, fmt.Sprintf("%v takes no %v weights", method, s.opts.Weights))
		s.opts.Weights = engine.EqualWeights
	}
	if s.opts.Weights != engine.SizeWeights {
		return nil
	}
	var err error
	s.sizes, err = prepare.MatchSizes(s.market.Returns, s.opts.Sizes)
	return err
}

// settleCorrection decides whether to correct for noisy betas, and how.
func (s *sample) settleCorrection() {
	s.correcting = s.opts.Betas == Kernel || !s.market.Balanced
	if s.opts.BiasCorrection != nil {
		s.correcting = *s.opts.BiasCorrection
	}
	if s.opts.Method == QMLE {
		// Its estimate needs no correction, and its variance is derived for constant variances.
		s.opts.Correction = engine.Homoskedastic
	}
	if s.correcting && s.opts.Method.isLikelihood() {
		s.correcting = false
		s.warnings = append(s.warnings, fmt.Sprintf("%v has no correction for noisy betas", s.opts.Method))
	}
}

// checkLikelihood requires what LML and MLE need.
func (s *sample) checkLikelihood() error {
	method := s.opts.Method
	if !method.isLikelihood() {
		return nil
	}
	if len(s.opts.Forecast) > 0 && !s.allStatesDoBoth() {
		return fmt.Errorf("%w: %v takes every state as both priced and forecasting, as the 2011 paper does: "+
			"name the same states as risks and as forecasters, or no forecasters for constant prices; fgls takes any",
			engine.ErrOptions, method)
	}
	if !s.market.Balanced {
		return fmt.Errorf("%w: %v needs every asset to have every return; ols, fgls and qmle take an unbalanced panel",
			engine.ErrTooFewObservations, method)
	}
	needed := s.numAssets() + s.mostRegressors()
	if method == MLE && s.numPeriods() < needed {
		return fmt.Errorf("%w: exact ML inverts an N x N covariance, which for %d assets takes %d periods, "+
			"and there are %d; use lml", engine.ErrTooFewObservations, s.numAssets(), needed, s.numPeriods())
	}
	return nil
}

// checkAssets requires a cross-section that can price the risks.
func (s *sample) checkAssets() error {
	if s.numAssets() >= s.numRisks() {
		return nil
	}
	assetsHave := prepare.Plural(s.numAssets(), "asset has", "assets have")
	risksNeed := prepare.Plural(s.numRisks(), "risk factor needs", "risk factors need")
	return fmt.Errorf("%w: %s at least %d returns %s, and %s as many assets",
		engine.ErrTooFewObservations, assetsHave, s.opts.MinObs, prepare.Span(s.market.Periods), risksNeed)
}

// title names the estimator in a warning.
func (s *sample) title() string {
	return fmt.Sprintf("%s with %v betas", strings.ToUpper(s.opts.Method.String()), s.opts.Betas)
}

// notIdentified explains a cross-section that does not determine the prices of risk.
func (s *sample) notIdentified(err error) error {
	risks := strings.Join(s.opts.Risk, ", ")
	cause := "the assets' betas on " + risks + " do not vary enough to tell the prices of risk apart"
	extremes := prepare.FindExtremes(s.market.Returns, s.market.Periods)
	if s.correcting && !s.pools() {
		cause += " once their noise is taken out, which happens with a useless factor or with outliers; " +
			"try fewer factors, cleaner returns, or no bias correction"
		return prepare.NoisyBetas(prepare.NotIdentified(cause, extremes, err))
	}
	return prepare.NotIdentified(cause, extremes, err)
}

// noVariance explains why asset i cannot be weighted by its precision.
func (s *sample) noVariance(i int) error {
	return fmt.Errorf("%w: the states fit the returns of %s exactly, so %v would give it an infinite weight; "+
		"leave it out, or use OLS", engine.ErrNotIdentified, s.market.Name(i), s.opts.Method)
}
