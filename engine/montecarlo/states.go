package montecarlo

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// states are the VAR and the prices of risk of a dynamic model. The risk states come first.
type states struct {
	names    []string
	risks    int
	forecast []int
	// law has each state's constant and slopes in a row, and prices each risk's λ₀ and Λ₁.
	law, prices *mat.Dense
}

func stateNames(risk, forecast []string) []string {
	return append(slices.Clone(risk), slices.DeleteFunc(slices.Clone(forecast), func(name string) bool { return slices.Contains(risk, name) })...)
}

// A dynamicSample is that of a fit, with its prices of risk and a VAR by least squares.
type dynamicSample struct {
	*sample
	states *states
	// calendar is that of before, which has a column for the states of each period and of the one before the first.
	calendar            []panel.Period
	before, innovations *mat.Dense
}

func sampleOf(w *work.Scratch, data Data, fit *dapm.Fit) (s dynamicSample, err error) {
	data.From, data.To = fit.Sample.From, fit.Sample.To
	if s.sample, err = data.load(stateNames(fit.Risk, fit.Forecast)); err != nil {
		return s, err
	}
	first, _ := data.Factors.Position(s.periods[0])
	s.calendar = append([]panel.Period{data.Factors.Periods()[max(first-1, 0)]}, s.periods...)
	if _, s.before, err = factorsAt(data.Factors, s.calendar, s.names, ""); err != nil {
		return s, err
	}
	n, periods, width := len(s.names), len(s.periods), 1+len(fit.Forecast)
	lagged, after := work.Stack(w.Row(slices.Repeat([]float64{1}, periods)), w.View(s.before, 0, 0, n, periods)), w.View(s.before, 0, 1, n, periods)
	var law mat.Dense
	if err := law.Solve(lagged.T(), after.T()); err != nil {
		return s, fmt.Errorf("%w: the states are collinear (%w)", engine.ErrNotIdentified, err)
	}
	s.states = &states{
		names: s.names, risks: len(fit.Risk), law: mat.DenseCopyOf(law.T()),
		prices: work.Build(len(fit.Risk), width, func(i, j int) float64 { return fit.Coefficients[i*(width+1)+j].Estimate }),
	}
	for _, name := range fit.Forecast {
		s.states.forecast = append(s.states.forecast, slices.Index(s.names, name))
	}
	s.innovations = work.Sum(after, work.Scaled(-1, w.Mul(s.states.law, lagged)))
	return s, w.Err
}

// evolve returns the states from a start, and what a unit of each beta pays in the periods after it: λ₀ + Λ₁F + u.
// Both have a further, last row of zeros.
func (s *states) evolve(start []float64, innovations *mat.Dense) (x, payoffs *mat.Dense) {
	n, periods := innovations.Dims()
	x, payoffs = mat.NewDense(n+1, periods+1, nil), mat.NewDense(s.risks+1, periods, nil)
	now, next := append([]float64{1}, start...), make([]float64, n)
	for t := range periods + 1 {
		for i, value := range now[1:] {
			x.Set(i, t, value)
		}
		for i := 0; i < n && t < periods; i++ {
			if next[i] = floats.Dot(s.law.RawRowView(i), now) + innovations.At(i, t); i < s.risks {
				payoffs.Set(i, t, s.price(i, now[1:])+innovations.At(i, t))
			}
		}
		copy(now[1:], next)
	}
	return x, payoffs
}

func (s *states) price(risk int, x []float64) float64 {
	price := s.prices.At(risk, 0)
	for j, state := range s.forecast {
		price += s.prices.At(risk, 1+j) * x[state]
	}
	return price
}

// coefficients returns a fit's true ones, for states with some means.
func (s *states) coefficients(means []float64) (names []string, values []float64) {
	for i, risk := range s.names[:s.risks] {
		for _, suffix := range slices.Concat([]string{"const"}, work.Elements(s.names, s.forecast), []string{"mean"}) {
			names = append(names, risk+":"+suffix)
		}
		values = append(append(values, s.prices.RawRowView(i)...), s.price(i, means))
	}
	return names, values
}
