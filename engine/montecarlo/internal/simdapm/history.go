package simdapm

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/montecarlo/internal/calibration"
	"github.com/apm/apm/panel"
)

// A history is the sample of a fit, with its prices of risk and a VAR by least squares.
type history struct {
	sample      *calibration.Sample
	states      *states
	calendar    []panel.Period // the period before the sample, and then the sample's
	values      *mat.Dense     // the states, in a column for each period of the calendar
	innovations *mat.Dense     // theirs, in a column for each period of the sample
}

func newHistory(w *work.Scratch, data calibration.Data, fit *dapm.Fit) (*history, error) {
	data.From, data.To = fit.Sample.From, fit.Sample.To
	sample, err := data.Load(stateNames(fit))
	if err != nil {
		return nil, err
	}
	first, _ := data.Factors.Position(sample.Periods[0])
	before := data.Factors.Periods()[max(first-1, 0)]
	calendar := append([]panel.Period{before}, sample.Periods...)
	_, values, err := calibration.FactorRows(data.Factors, calendar, sample.Names, "")
	if err != nil {
		return nil, err
	}
	law, innovations, err := fitVAR(w, values)
	if err != nil {
		return nil, err
	}

	s := &states{names: sample.Names, risks: len(fit.Risk), law: law, prices: pricesOf(fit)}
	for _, name := range fit.Forecast {
		s.forecast = append(s.forecast, slices.Index(s.names, name))
	}
	return &history{sample: sample, states: s, calendar: calendar, values: values, innovations: innovations}, nil
}

// stateNames are the risks, and then the forecasters that are not among them.
func stateNames(fit *dapm.Fit) []string {
	names := slices.Clone(fit.Risk)
	for _, name := range fit.Forecast {
		if !slices.Contains(fit.Risk, name) {
			names = append(names, name)
		}
	}
	return names
}

// pricesOf returns λ₀ and Λ₁, without the mean price that follows them in each risk's coefficients.
func pricesOf(fit *dapm.Fit) *mat.Dense {
	width := 1 + len(fit.Forecast)
	return work.Build(len(fit.Risk), width, func(i, j int) float64 { return fit.Coefficients[i*(width+1)+j].Estimate })
}

// fitVAR regresses each column of the states on a constant and the column before.
func fitVAR(w *work.Scratch, values *mat.Dense) (law, innovations *mat.Dense, err error) {
	n, columns := values.Dims()
	periods := columns - 1
	ones := mat.NewDense(1, periods, slices.Repeat([]float64{1}, periods))
	regressors := work.Stack(ones, values.Slice(0, n, 0, periods).(*mat.Dense))
	next := values.Slice(0, n, 1, columns)
	var solution mat.Dense
	if err := solution.Solve(regressors.T(), next.T()); err != nil {
		return nil, nil, fmt.Errorf("%w: the states are collinear (%w)", engine.ErrNotIdentified, err)
	}
	law = mat.DenseCopyOf(solution.T())
	innovations = new(mat.Dense)
	innovations.Sub(next, w.Mul(law, regressors))
	return law, innovations, w.Err
}

// evolve is [states.evolve] from the history's own start.
func (h *history) evolve(innovations *mat.Dense) (x, payoffs *mat.Dense) {
	return h.states.evolve(mat.Col(nil, 0, h.values), innovations)
}

// regressors are those of the assets' returns, in a row for each period:
// the forecasters of the period before, and then the risks' innovations.
func (h *history) regressors() *mat.Dense {
	forecast := h.states.forecast
	return work.Build(len(h.sample.Periods), len(forecast)+h.states.risks, func(t, j int) float64 {
		if j < len(forecast) {
			return h.values.At(forecast[j], t)
		}
		return h.innovations.At(j-len(forecast), t)
	})
}
