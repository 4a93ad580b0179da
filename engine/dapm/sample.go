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
	run, err := prepare.NewRun(opts.Engine, 0)
	if err != nil {
		return nil, err
	}
	s := &sample{Options: opts, run: run}
	data, err := s.findStates(returns, factors)
	if err != nil {
		return nil, err
	}
	if err := s.load(data, lagged); err != nil {
		return nil, err
	}
	if s.LogReturns {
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

// findStates finds the states and their periods, and spells the options' names as the factors do.
func (s *sample) findStates(returns, factors *panel.Panel) (*prepare.Sample, error) {
	request := prepare.Request{Models: [][]string{s.Risk}, RiskFree: s.RiskFree, Rate: prepare.RateToSubtract(s.Excess)}
	if len(s.Forecast) > 0 {
		request.Models = [][]string{s.Forecast, s.Risk}
	}
	data, err := prepare.NewSample(returns, factors, request, s.From, s.To)
	if err != nil {
		return nil, err
	}
	last := len(data.Models) - 1
	s.Risk = data.Models[last]
	s.Forecast = append([]string{}, slices.Concat(data.Models[:last]...)...)
	s.RiskFree = data.UsedRate
	for _, name := range s.Forecast {
		if name == "const" || name == "mean" {
			return nil, fmt.Errorf("%w: a forecaster cannot be named %q, which names another coefficient",
				engine.ErrOptions, name)
		}
	}
	s.orderStates()
	return data, nil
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

// load takes the states and the returns.
func (s *sample) load(data *prepare.Sample, lagged bool) (err error) {
	s.warnings = slices.Concat(s.run.Warnings(), data.Warnings)
	rows := data.Periods
	if lagged {
		rows, err = s.withLag(data)
		if err != nil {
			return err
		}
		data.Periods = rows[1:]
	}
	s.x = mat.NewDense(len(rows), len(s.names), nil)
	if err := data.Factors.Fill(s.x, rows, s.names); err != nil {
		return err
	}
	market, warnings, err := data.Market()
	if err != nil {
		return err
	}
	s.Market = market
	s.warnings = slices.Concat(s.warnings, warnings, data.CheckMatch(s.Risk, s.RiskFree))
	return nil
}

// withLag returns the periods of the states: one for the lags, and then those of the returns. If the states
// have no value before the first return and no start was asked for, the first period supplies the lags.
func (s *sample) withLag(data *prepare.Sample) ([]panel.Period, error) {
	periods, factors := data.Periods, data.Factors
	before := periods[0].Add(-1)
	if at, _ := factors.Position(periods[0]); at > 0 {
		before = factors.Periods()[at-1]
	}
	err := factors.Fill(mat.NewDense(1, len(s.names), nil), []panel.Period{before}, s.names)
	if err == nil {
		return append([]panel.Period{before}, periods...), nil
	}
	if _, missing := errors.AsType[*panel.MissingError](err); !missing || !s.From.IsZero() || len(periods) == 1 {
		return nil, fmt.Errorf("the states are needed in the period before the first return: %w", err)
	}
	if first, _ := data.Returns.Span(); first == periods[0] {
		s.warnings = append(s.warnings,
			fmt.Sprintf("the returns of %v are left out: the states have no earlier value to forecast them", first))
	}
	return periods, nil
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
