package prepare

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// A Setting has the options that every estimator of returns has.
type Setting struct {
	RiskFree string
	Excess   bool
	From, To panel.Period
	Engine   engine.Options
}

// A Regression is a market with the factors of one model.
type Regression struct {
	Market
	Run   *Run
	Model []string
	// RiskFree names the rate that is subtracted, if one is.
	RiskFree string
	// Factors has a row for each period. It is nil if there are none.
	Factors  *mat.Dense
	Warnings []string
}

// NewRegression checks a model's factors against the returns. An empty model stands for all of them.
func NewRegression(returns, factors *panel.Panel, model []string, s Setting) (*Regression, error) {
	return NewRegressions(returns, factors, [][]string{model}, 0, s)
}

// NewCrossSection returns a market with no factors, in the periods that have those of some models.
// Here an empty model has none. Without any panel of factors, the returns stand as they are.
func NewCrossSection(returns, factors *panel.Panel, models [][]string, s Setting) (*Regression, error) {
	withFactors := list.Keep(models, func(model []string) bool { return len(model) > 0 })
	return NewRegressions(returns, factors, withFactors, -1, s)
}

// NewRegressions is NewRegression for one of several models, in the periods that all share. For -1 it takes none.
func NewRegressions(returns, factors *panel.Panel, models [][]string, chosen int, s Setting) (*Regression, error) {
	if returns.Len() == 0 || factors.Len() == 0 && len(models) > 0 {
		return nil, fmt.Errorf("%w: returns are needed, and for a model its factors", panel.ErrInvalid)
	}
	request := Request{Models: models, RiskFree: s.RiskFree, Rate: RateToSubtract(s.Excess || returns.Excess())}
	if factors.Len() == 0 {
		request.Rate = NoRate
	}
	sample, err := NewSample(returns, factors, request, s.From, s.To)
	if err != nil {
		return nil, err
	}
	market, warnings, err := sample.Market()
	if err != nil {
		return nil, err
	}
	run, err := NewRun(s.Engine, 0)
	if err != nil {
		return nil, err
	}
	r := &Regression{Market: market, Run: run, RiskFree: sample.UsedRate}
	r.Warnings = slices.Concat(run.Warnings(), sample.Warnings, warnings)
	if chosen < 0 {
		return r, nil
	}
	r.Model = sample.Models[chosen]
	r.Factors, err = sample.Values(r.Model)
	if err != nil {
		return nil, err
	}
	warnings, err = CheckCollinear(run, r.Factors, r.Model, r.Periods)
	r.Warnings = slices.Concat(r.Warnings, warnings, sample.CheckMatch(r.Model, r.RiskFree))
	return r, err
}

// Offset returns the position of the first period on the calendar of the returns.
func (m *Market) Offset() int { return m.offset }

// Rate returns what is subtracted from the returns of each period.
func (m *Market) Rate() []float64 { return m.rate }

// SumOverAssets adds up a matrix to which each asset adds, in an order that no number of threads changes.
func (m *Market) SumOverAssets(
	ctx context.Context, run *Run, rows, columns int, add func(w *work.Scratch, sums *mat.Dense, i int),
) (*mat.Dense, error) {
	parts := make([]*mat.Dense, m.SumTasks())
	err := run.Silent().Each(ctx, len(parts), func(w *work.Scratch, task int) error {
		parts[task] = mat.NewDense(rows, columns, bigmem.Touched[float64](rows*columns))
		for i := task * len(m.Assets) / len(parts); i < (task+1)*len(m.Assets)/len(parts) && w.Err == nil; i++ {
			w.Reset()
			add(w, parts[task], i)
			w.Check(ctx.Err())
		}
		run.Done(1)
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, part := range parts[1:] {
		parts[0].Add(parts[0], part)
	}
	return parts[0], nil
}

// SumTasks is the number of tasks that SumOverAssets reports.
func (m *Market) SumTasks() int {
	const most = 16 // each of which has its own sums
	return min(m.Tasks(), most)
}

// Excess sets dst to an asset's excess returns over its life, with NaN for a gap, and returns it.
func (m *Market) Excess(dst []float64, asset int) []float64 {
	a := m.Assets[asset]
	returns := m.Returns.Series(a.Series)
	own := returns.Values[m.offset+a.Start-returns.Start:][:a.End-a.Start]
	return floats.SubTo(dst[:len(own)], own, m.rate[a.Start:a.End])
}
