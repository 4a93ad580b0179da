package dapm

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/panel"
)

// takeLogs replaces the returns with log excess returns, log(1 + R) - log(1 + rf). riskFree
// is the rate's name, if there is one. Excess returns need it added back first.
func (s *sample) takeLogs(factors *panel.Panel, riskFree string) error {
	periods := s.market.Periods
	rate := make([]float64, len(periods))
	if riskFree == "" {
		s.warnings = append(s.warnings, "there is no risk-free rate, so log excess returns are taken as "+
			"log(1 + excess return), which is off by the product of the two")
	} else if err := factors.Fill(mat.NewDense(len(rate), 1, rate), periods, []string{riskFree}); err != nil {
		return err
	}

	s.market.Select(1)
	size := 0
	for _, a := range s.market.Assets {
		size += a.End - a.Start
	}
	room := bigmem.Floats(size)
	series := make([]panel.Series, s.numAssets())
	for i, a := range s.market.Assets {
		length := a.End - a.Start
		values := room[:length:length]
		room = room[length:]
		if err := s.fillLogs(values, i, rate); err != nil {
			return err
		}
		series[i] = panel.Series{Name: s.market.Name(i), Start: a.Start, Values: values}
	}
	logs, err := panel.New(periods, series)
	if err != nil {
		return err
	}
	nothingToSubtract := make([]float64, len(periods))
	s.market = prepare.NewMarket(logs, periods, nothingToSubtract)
	return nil
}

// fillLogs sets dst to asset i's log excess returns over its life, with NaN in the gaps.
func (s *sample) fillLogs(dst []float64, i int, rate []float64) error {
	// Taking the rate off and on again leaves a total loss a rounding error from -100%.
	const totalLoss = 1e-12
	start := s.market.Assets[i].Start
	for t := range dst {
		dst[t] = math.NaN()
	}
	s.market.Fill(dst, i, start)
	for t, excess := range dst {
		grossRate := 1 + rate[start+t]
		if grossRate+excess < totalLoss || grossRate <= 0 {
			return fmt.Errorf("%w: the return of %s in %v, or the risk-free rate, is -100%% or less and has no "+
				"logarithm; leave it out, or winsorize", panel.ErrInvalid, s.market.Name(i), s.market.Periods[start+t])
		}
		dst[t] = math.Log1p(excess / grossRate)
	}
	return nil
}
