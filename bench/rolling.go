package bench

import (
	"context"
	"math"
	"runtime/debug"
	"strconv"
	"sync"
	"time"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
)

// rollingGroup is the job of baseline/rolling.py. Both sides are timed from data in memory to all betas in memory.
func (s *session) rollingGroup(ctx context.Context) group {
	return group{"rolling betas", func() (cases []benchmark) {
		stocks := 5000
		if s.Stocks > 0 {
			stocks = min(stocks, s.Stocks)
		}
		for _, job := range []string{"gaps", "complete"} {
			agreed := &agreement{tolerance: 1e-8}
			if s.Baseline != "" {
				cases = append(cases, benchmark{name: "Rolling/" + job + "/numpy", once: func() (sample, error) {
					if job == "gaps" { // many small solves are much faster on one thread
						got, err := s.runBaseline(ctx, agreed, oneThread, "rolling.py", job, strconv.Itoa(stocks))
						return sample{nsPerOp: got[estimateNs]}, err
					}
					return s.bestEstimate(ctx, agreed, "rolling.py", job, strconv.Itoa(stocks))
				}})
			}
			made := sync.OnceValues(func() (*data, error) { return rollingData(stocks, job == "gaps") })
			for _, b := range s.backends {
				cases = append(cases, benchmark{name: "Rolling/" + job + "/backend=" + b.name, once: func() (sample, error) {
					d, err := made()
					if err != nil {
						return nil, err
					}
					return timeRolling(ctx, d, engine.Options{Backend: b.Backend, Threads: s.Threads}, agreed)
				}})
			}
		}
		return cases
	}}
}

func timeRolling(ctx context.Context, d *data, run engine.Options, agreed *agreement) (sample, error) {
	debug.FreeOSMemory()
	started := time.Now()
	paths, err := dapm.RollingBetas(ctx, d.returns, d.factors, dapm.Options{Risk: d.factors.Names(), Excess: true, MinObs: 48, Engine: run})
	if err != nil {
		return nil, err
	}
	got, squares := sample{nsPerOp: float64(time.Since(started))}, 0.0
	for _, path := range paths {
		for _, beta := range path.Betas.RawMatrix().Data {
			if !math.IsNaN(beta) {
				squares += beta * beta
			}
		}
	}
	return got, agreed.check([]float64{squares})
}

func rollingData(stocks int, gaps bool) (*data, error) {
	const periods, factors = 343, 14
	var d data
	var err error
	if d.factors, err = table(periods, factors, func(i int) float64 { return 0.1 * noise(0, i) }); err != nil {
		return nil, err
	}
	d.returns, err = table(periods, stocks, func(i int) float64 {
		switch {
		case gaps && (i < stocks || i >= (periods-1)*stocks):
			return 0.01
		case gaps && noise(2, i) > 0.47:
			return math.NaN()
		}
		return 0.4 * noise(1, i)
	})
	return &d, err
}
