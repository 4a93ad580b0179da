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
	rate := make([]float64, len(s.Periods))
	if riskFree == "" {
		s.warnings = append(s.warnings, "there is no risk-free rate, so log excess returns are taken as log(1 + excess return), which is off by the product of the two")
	} else if err := factors.Fill(mat.NewDense(len(rate), 1, rate), s.Periods, []string{riskFree}); err != nil {
		return err
	}
	s.Select(1)
	size := 0
	for _, a := range s.Assets {
		size += a.End - a.Start
	}
	room, series := bigmem.Floats(size), make([]panel.Series, len(s.Assets))
	for i, a := range s.Assets {
		y := room[: a.End-a.Start : a.End-a.Start]
		series[i], room = panel.Series{Name: s.Name(i), Start: a.Start, Values: y}, room[len(y):]
		for t := range y {
			y[t] = math.NaN()
		}
		s.Fill(y, i, a.Start)
		for t, excess := range y {
			// The margin is for a total loss, which taking the rate off and on again leaves a rounding error from -100%.
			if gross := 1 + rate[a.Start+t]; gross+excess < 1e-12 || gross <= 0 {
				return fmt.Errorf("%w: the return of %s in %v, or the risk-free rate, is -100%% or less and has no logarithm; leave it out, or winsorize",
					panel.ErrInvalid, s.Name(i), s.Periods[a.Start+t])
			}
			y[t] = math.Log1p(excess / (1 + rate[a.Start+t]))
		}
	}
	logs, err := panel.New(s.Periods, series)
	if err != nil {
		return err
	}
	s.Market = prepare.NewMarket(logs, s.Periods, make([]float64, len(s.Periods)))
	return nil
}
