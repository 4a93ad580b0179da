package jobs

import (
	"slices"
	"sync"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/list"
)

// besidePeer returns the cases of a job that baseline/run_peers.py has too. Both must give the same answer.
func besidePeer[Data any](
	b builder, name, job string, load func() (Data, error), answer func(Data, engine.Options) ([]float64, error),
) []measure.Case {
	agreed := &suite.Agreement{Tolerance: 1e-6}
	estimate := func(data Data, run engine.Options) error {
		values, err := answer(data, run)
		if err != nil {
			return err
		}
		return agreed.Check(values)
	}
	cases := b.ScriptEstimate(b.ctx, name, suite.Script{File: "run_peers.py", Args: []string{job}, Agreed: agreed})
	return append(cases, suite.OnEachBackend(b.Setting, name, sync.OnceValues(load), estimate)...)
}

func estimatesAndErrors(coefficients []engine.Coefficient) []float64 {
	estimates := list.Map(coefficients, func(c engine.Coefficient) float64 { return c.Estimate })
	return append(estimates, list.Map(coefficients, func(c engine.Coefficient) float64 { return c.SE })...)
}

func (b builder) cue() []measure.Case {
	load := func() (market.Data, error) { return market.Portfolios(25, 480, 3) }
	return besidePeer(b, "Peer/cue", "cue", load, func(data market.Data, run engine.Options) ([]float64, error) {
		opts := twopass.Options{Method: twopass.CUE, NoZeroBeta: true, Excess: true, SkipTests: true, Engine: run}
		fit, err := twopass.Estimate(b.ctx, data.Returns, data.Factors, opts)
		if err != nil {
			return nil, err
		}
		return estimatesAndErrors(fit.Coefficients), nil
	})
}

// comparison has eight models: the first factor, with each subset of three others.
func (b builder) comparison() []measure.Case {
	load := func() (market.Data, error) { return market.Portfolios(100, 600, 4) }
	const name = "Peer/compare"
	return besidePeer(b, name, "compare", load, func(data market.Data, run engine.Options) ([]float64, error) {
		names := data.Factors.Names()
		models := [][]string{names[:1]}
		for i := range names[1:] {
			for _, model := range slices.Clone(models) {
				models = append(models, slices.Concat(model, names[1+i:2+i]))
			}
		}
		opts := compare.Options{Models: models, Excess: true, Engine: run}
		found, err := compare.Estimate(b.ctx, data.Returns, data.Factors, opts)
		if err != nil {
			return nil, err
		}
		return list.Map(found.Pairs, func(p compare.Pair) float64 { return p.P }), nil
	})
}
