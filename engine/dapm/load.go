package dapm

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// findStates finds the states and their periods, and spells the options' names as the factors do.
func (s *sample) findStates(returns, factors *panel.Panel) (*prepare.Sample, error) {
	opts := &s.opts
	request := prepare.Request{
		Models:   [][]string{opts.Risk},
		RiskFree: opts.RiskFree,
		Rate:     prepare.RateToSubtract(opts.Excess),
	}
	forecasts := len(opts.Forecast) > 0
	if forecasts {
		request.Models = [][]string{opts.Forecast, opts.Risk}
	}
	data, err := prepare.NewSample(returns, factors, request, opts.From, opts.To)
	if err != nil {
		return nil, err
	}
	opts.Risk = data.Models[len(data.Models)-1]
	opts.Forecast = []string{} // which JSON writes as an empty list
	if forecasts {
		opts.Forecast = slices.Clone(data.Models[0])
	}
	opts.RiskFree = data.UsedRate
	for _, name := range opts.Forecast {
		if name == constantTerm || name == meanTerm {
			return nil, fmt.Errorf("%w: a forecaster cannot be named %q, which names another coefficient",
				engine.ErrOptions, name)
		}
	}
	s.orderStates()
	return data, nil
}

// orderStates puts the forecasters first, so that F̃ is the start of (1, X_{t-1}).
func (s *sample) orderStates() {
	s.stateNames = slices.Clone(s.opts.Forecast)
	s.riskStates = nil
	for _, name := range s.opts.Risk {
		if !slices.Contains(s.stateNames, name) {
			s.stateNames = append(s.stateNames, name)
		}
		s.riskStates = append(s.riskStates, slices.Index(s.stateNames, name))
	}
}

// load takes the states and the returns.
func (s *sample) load(data *prepare.Sample, lagged bool) error {
	s.warnings = slices.Concat(s.run.Warnings(), data.Warnings)
	statePeriods := data.Periods
	if lagged {
		var err error
		statePeriods, err = s.periodsWithLag(data)
		if err != nil {
			return err
		}
		data.Periods = statePeriods[1:]
	}
	s.stateValues = mat.NewDense(len(statePeriods), len(s.stateNames), nil)
	if err := data.Factors.Fill(s.stateValues, statePeriods, s.stateNames); err != nil {
		return err
	}
	market, warnings, err := data.Market()
	if err != nil {
		return err
	}
	s.market = market
	s.warnings = slices.Concat(s.warnings, warnings, data.CheckMatch(s.opts.Risk, s.opts.RiskFree))
	return nil
}

// periodsWithLag returns the periods of the states: one for the lags, and then those of the returns. If the states
// have no value before the first return and no start was asked for, the first period supplies the lags.
func (s *sample) periodsWithLag(data *prepare.Sample) ([]panel.Period, error) {
	periods, factors := data.Periods, data.Factors
	before := periods[0].Add(-1)
	if at, _ := factors.Position(periods[0]); at > 0 {
		before = factors.Periods()[at-1]
	}
	values := mat.NewDense(1, len(s.stateNames), nil)
	err := factors.Fill(values, []panel.Period{before}, s.stateNames)
	if err == nil {
		return append([]panel.Period{before}, periods...), nil
	}
	_, missing := errors.AsType[*panel.MissingError](err)
	canStartLater := missing && s.opts.From.IsZero() && len(periods) > 1
	if !canStartLater {
		return nil, fmt.Errorf("the states are needed in the period before the first return: %w", err)
	}
	if first, _ := data.Returns.Span(); first == periods[0] {
		s.warnings = append(s.warnings,
			fmt.Sprintf("the returns of %v are left out: the states have no earlier value to forecast them", first))
	}
	return periods, nil
}
