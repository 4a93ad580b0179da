package jobs

import (
	"math"
	"strconv"
	"sync"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
)

// rolling is the job of baseline/rolling.py. Both sides are timed from data in memory to all betas in memory.
func (b builder) rolling() []measure.Case {
	return append(b.rollingCases("gaps", true), b.rollingCases("complete", false)...)
}

func (b builder) rollingCases(job string, gaps bool) []measure.Case {
	name := "Rolling/" + job
	stocks := b.AtMost(5000)
	agreed := &suite.Agreement{Tolerance: tolerance}
	cases := b.ScriptEstimate(b.ctx, name, suite.Script{
		File:      "rolling.py",
		Args:      []string{job, strconv.Itoa(stocks)},
		OneThread: gaps, // many small solves are much faster on one thread
		Agreed:    agreed,
	})
	made := sync.OnceValues(func() (market.Data, error) { return market.Rolling(stocks, gaps) })
	for _, backend := range b.Backends {
		once := func() (measure.Sample, error) {
			data, err := made()
			if err != nil {
				return nil, err
			}
			return b.timeRolling(data, b.On(backend), agreed)
		}
		cases = append(cases, measure.Case{Name: name + "/backend=" + backend.Name, Once: once})
	}
	return cases
}

// timeRolling checks the sum of the squared betas.
func (b builder) timeRolling(data market.Data, run engine.Options, agreed *suite.Agreement) (measure.Sample, error) {
	opts := dapm.Options{Risk: data.Factors.Names(), Excess: true, MinObs: 48, Engine: run}
	started := startCold()
	paths, err := dapm.RollingBetas(b.ctx, data.Returns, data.Factors, opts)
	if err != nil {
		return nil, err
	}
	got := measure.Since(started)
	squares := 0.0
	for _, path := range paths {
		for _, beta := range path.Betas.RawMatrix().Data {
			if !math.IsNaN(beta) {
				squares += beta * beta
			}
		}
	}
	return got, agreed.Check([]float64{squares})
}
