package bench

import (
	"context"
	"errors"
	"sync"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/twopass"
)

// portfolioGroup is the job of baseline/portfolios.py, which runs on one thread and on all: either may be its best.
func (s *session) portfolioGroup(ctx context.Context) group {
	return group{"two-pass OLS on portfolios", func() (cases []benchmark) {
		const name = "TwoPass/N=400/T=480/"
		agreed, made := &agreement{tolerance: 1e-8}, sync.OnceValues(portfolioData)
		if s.Baseline != "" {
			cases = append(cases, benchmark{name: name + "numpy", once: func() (sample, error) {
				one, err := s.runBaseline(ctx, agreed, oneThread, "portfolios.py")
				all, other := s.runBaseline(ctx, agreed, nil, "portfolios.py")
				return sample{nsPerOp: min(one[estimateNs], all[estimateNs])}, errors.Join(err, other)
			}})
		}
		for _, b := range s.backends {
			cases = append(cases, benchmark{name: name + "backend=" + b.name, loop: func() error {
				d, err := made()
				if err != nil {
					return err
				}
				fit, err := twopass.Estimate(ctx, d.returns, d.factors, twopass.Options{Excess: true, SkipTests: true, Engine: engine.Options{Backend: b.Backend, Threads: s.Threads}})
				if err != nil {
					return err
				}
				q := len(fit.Coefficients)
				values := make([]float64, 4*q)
				for j, c := range fit.Coefficients {
					values[j], values[q+j], values[2*q+j], values[3*q+j] = c.Estimate, c.SEBy[twopass.FamaMacBeth], c.SE, c.SEBy[twopass.Misspecified]
				}
				return agreed.check(values)
			}})
		}
		return cases
	}}
}

func portfolioData() (*data, error) {
	const assets, periods, factors = 400, 480, 3
	factor := func(i int) float64 { return 0.005 + 0.1*noise(0, i) }
	f, err := table(periods, factors, factor)
	r, other := table(periods, assets, func(i int) float64 {
		x := 0.1 * noise(1, i)
		for k := range factors {
			x += factor(i/assets*factors+k) * (1 + noise(2, k*assets+i%assets))
		}
		return x
	})
	return &data{returns: r, factors: f}, errors.Join(err, other)
}
