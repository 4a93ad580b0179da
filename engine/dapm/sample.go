package dapm

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A sample is the data of a fit, with options that are settled and spelled as the factors spell them.
type sample struct {
	Options
	prepare.Market
	run      *prepare.Run
	warnings []string

	// names are the states: the forecasters, and then the risk-only ones.
	names []string
	// x has the states, a row for each period, after one for the period before if they are lagged.
	x    *mat.Dense
	risk []int // columns of x

	correct bool
	sizes   *prepare.Sizes // nil without size weights
}

func newSample(returns, factors *panel.Panel, opts Options, lagged bool) (*sample, error) {
	opts, err := opts.settled()
	if err != nil {
		return nil, err
	}
	if returns.Len() == 0 || factors.Len() == 0 {
		return nil, fmt.Errorf("%w: returns and factors are both needed", panel.ErrInvalid)
	}
	opts.Excess = opts.Excess || returns.Excess()
	s := &sample{Options: opts, Market: prepare.Market{Returns: returns}}
	if s.run, err = prepare.NewRun(opts.Engine, 0); err != nil {
		return nil, err
	}
	if err := s.resolveNames(factors); err != nil {
		return nil, err
	}
	if err := s.align(factors, lagged); err != nil {
		return nil, err
	}
	if s.LogReturns {
		riskFree, _ := prepare.RiskFree(factors, opts.RiskFree, false) // which resolveNames has checked
		if err := s.takeLogs(factors, riskFree); err != nil {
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
	return s, s.checkLikelihood()
}

func (s *sample) settleTrim() {
	switch n := len(s.Periods); {
	case s.Trim != nil:
		s.Trim = new(*s.Trim)
	case n-2*DefaultTrim <= s.pricingRows():
		s.Trim = new(n / 8)
	default:
		s.Trim = new(DefaultTrim)
	}
}

func (s *sample) settleWeights() (err error) {
	if s.Method == QMLE { // which needs no correction, and whose variance is derived for constant variances
		s.Correction = engine.Homoskedastic
	}
	if s.Weights != engine.EqualWeights && slices.Contains([]Method{QMLE, LML, MLE}, s.Method) {
		s.warnings = append(s.warnings, fmt.Sprintf("%v takes no %v weights", s.Method, s.Weights))
		s.Weights = engine.EqualWeights
	}
	if s.Weights == engine.SizeWeights {
		s.sizes, err = prepare.MatchSizes(s.Returns, s.Sizes)
	}
	return err
}

func (s *sample) allStatesDoBoth() bool {
	return len(s.Risk) == len(s.names) && len(s.Forecast) == len(s.names)
}

// checkLikelihood requires what LML and MLE need.
func (s *sample) checkLikelihood() error {
	switch needed := len(s.Assets) + s.regressors(); {
	case s.Method != LML && s.Method != MLE:
	case len(s.Forecast) > 0 && !s.allStatesDoBoth():
		return fmt.Errorf("%w: %v takes every state as both priced and forecasting, as the 2011 paper does: name the same states as risks and as forecasters, "+
			"or no forecasters for constant prices; fgls takes any", engine.ErrOptions, s.Method)
	case !s.Balanced:
		return fmt.Errorf("%w: %v needs every asset to have every return; ols, fgls and qmle take an unbalanced panel", engine.ErrTooFewObservations, s.Method)
	case s.Method == MLE && len(s.Periods) < needed:
		return fmt.Errorf("%w: exact ML inverts an N x N covariance, which for %d assets takes %d periods, and there are %d; use lml",
			engine.ErrTooFewObservations, len(s.Assets), needed, len(s.Periods))
	case s.correct:
		s.correct, s.warnings = false, append(s.warnings, fmt.Sprintf("%v has no correction for noisy betas", s.Method))
	}
	return nil
}

func (s *sample) resolveNames(factors *panel.Panel) error {
	var errs [3]error
	s.Risk, errs[0] = prepare.Names(factors, s.Risk)
	s.Forecast, errs[1] = prepare.Names(factors, s.Forecast)
	if s.RiskFree, errs[2] = prepare.RiskFree(factors, s.RiskFree, !s.Excess); s.Excess {
		s.RiskFree = ""
	}
	if i := slices.IndexFunc(s.Forecast, func(name string) bool { return name == "const" || name == "mean" }); i >= 0 {
		return fmt.Errorf("%w: a forecaster cannot be named %q, which names another coefficient", engine.ErrOptions, s.Forecast[i])
	}
	s.orderStates()
	return cmp.Or(errs[:]...)
}

func (s *sample) orderStates() {
	s.names, s.risk = slices.Clone(s.Forecast), nil
	for _, name := range s.Risk {
		if !slices.Contains(s.names, name) {
			s.names = append(s.names, name)
		}
		s.risk = append(s.risk, slices.Index(s.names, name))
	}
}

// withoutForecasters returns the same sample for a model with constant prices of risk.
func (s *sample) withoutForecasters() *sample {
	c := *s
	c.Forecast = nil
	c.orderStates()
	rows, _ := s.x.Dims()
	c.x = work.Build(rows, len(s.risk), func(t, k int) float64 { return s.x.At(t, s.risk[k]) })
	return &c
}

func (s *sample) align(factors *panel.Panel, lagged bool) (err error) {
	needed := s.names
	if s.RiskFree != "" {
		needed = append(slices.Clone(needed), s.RiskFree)
	}
	if s.Periods, err = panel.Align(s.Returns, factors, needed, s.From, s.To); err != nil {
		return err
	}
	s.warnings = slices.Concat(s.run.Warnings(), prepare.CheckCoverage(s.Returns, factors, s.Periods, s.From, s.To))
	rows := s.Periods
	if lagged {
		if rows, err = s.withLag(factors); err != nil {
			return err
		}
	}
	s.x = mat.NewDense(len(rows), len(s.names), nil)
	if err := factors.Fill(s.x, rows, s.names); err != nil {
		return err
	}
	warnings, err := s.Load(factors, s.RiskFree)
	s.warnings = slices.Concat(s.warnings, warnings, prepare.CheckMatch(s.Returns, factors, s.Periods, s.Risk, s.RiskFree))
	return err
}

// withLag returns the periods of the states. If they have no value before the
// first return and no start was asked for, the first period supplies the lags.
func (s *sample) withLag(factors *panel.Panel) ([]panel.Period, error) {
	before := s.Periods[0].Add(-1)
	if at, _ := factors.Position(s.Periods[0]); at > 0 {
		before = factors.Periods()[at-1]
	}
	err := factors.Fill(mat.NewDense(1, len(s.names), nil), []panel.Period{before}, s.names)
	if err == nil {
		return append([]panel.Period{before}, s.Periods...), nil
	}
	if _, missing := errors.AsType[*panel.MissingError](err); !missing || !s.From.IsZero() || len(s.Periods) == 1 {
		return nil, fmt.Errorf("the states are needed in the period before the first return: %w", err)
	}
	rows := s.Periods
	s.Periods = rows[1:]
	if first, _ := s.Returns.Span(); first == rows[0] {
		s.warnings = append(s.warnings, fmt.Sprintf("the returns of %v are left out: the states have no earlier value to forecast them", first))
	}
	return rows, nil
}

// regressors is the most that an asset's regression has.
func (s *sample) regressors() int {
	rows, _ := s.x.Dims()
	switch {
	case rows == len(s.Periods):
		return 1 + len(s.risk)
	case s.Betas == Rolling:
		return 1 + len(s.Forecast) + len(s.risk)
	}
	return 1 + len(s.names) + len(s.risk)
}

func (s *sample) selectAssets() error {
	length, least, what := len(s.Periods), s.regressors()+2, "the sample"
	if s.Betas == Rolling {
		if s.Window > length {
			return fmt.Errorf("%w: the sample has %d periods, and a window %d", engine.ErrTooFewObservations, length, s.Window)
		}
		length, what = s.Window, "a window"
	}
	s.MinObs = cmp.Or(s.MinObs, min(DefaultMinObs, length))
	switch {
	case length < least:
		return fmt.Errorf("%w: %s has %d periods, and the model needs %d", engine.ErrTooFewObservations, what, length, least)
	case s.MinObs < least || s.MinObs > length:
		return fmt.Errorf("%w: the least number of returns is %d, and must be from %d to the %d periods of %s", engine.ErrOptions, s.MinObs, least, length, what)
	}
	s.Select(s.MinObs)
	s.correct = *cmp.Or(s.BiasCorrection, new(s.Betas == Kernel || !s.Balanced))
	return nil
}

// checkAssets requires a cross-section that can price the risks.
func (s *sample) checkAssets() error {
	if len(s.Assets) < len(s.risk) {
		return fmt.Errorf("%w: %s at least %d returns %s, and %s as many assets", engine.ErrTooFewObservations,
			prepare.Plural(len(s.Assets), "asset has", "assets have"), s.MinObs, prepare.Span(s.Periods),
			prepare.Plural(len(s.risk), "risk factor needs", "risk factors need"))
	}
	return nil
}
