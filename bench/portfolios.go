package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/twopass"
)

// portfolioGroup is the job of baseline/portfolios.py, which runs on one thread and on all: either may be its best.
func (s *session) portfolioGroup(ctx context.Context) group {
	return group{"two-pass OLS on portfolios", func() (cases []benchmark) {
		const name = "TwoPass/N=400/T=480"
		agreed, made := &agreement{tolerance: 1e-8}, sync.OnceValues(func() (*data, error) { return portfolioData(400, 480) })
		if s.Baseline != "" {
			cases = append(cases, benchmark{name: name + "/numpy", once: func() (sample, error) {
				return s.bestEstimate(ctx, agreed, "portfolios.py")
			}})
		}
		return append(cases, s.estimating(name, made, func(d *data, run engine.Options) error {
			fit, err := twopass.Estimate(ctx, d.returns, d.factors, twopass.Options{Excess: true, SkipTests: true, Engine: run})
			if err != nil {
				return err
			}
			q := len(fit.Coefficients)
			values := make([]float64, 4*q)
			for j, c := range fit.Coefficients {
				values[j], values[q+j], values[2*q+j], values[3*q+j] = c.Estimate, c.SEBy[twopass.FamaMacBeth], c.SE, c.SEBy[twopass.Misspecified]
			}
			return agreed.check(values)
		})...)
	}}
}

func portfolioData(assets, periods int) (*data, error) {
	const factors = 3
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

// likelihoodGroup sets linearised ML beside OLS, with three states that are both priced and forecasting.
func (s *session) likelihoodGroup(ctx context.Context) group {
	return group{"linearised ML", func() (cases []benchmark) {
		for _, assets := range []int{500, 5000} {
			made := sync.OnceValues(func() (*data, error) { return portfolioData(min(assets, cmp.Or(s.Stocks, assets)), 601) })
			for _, name := range []string{"ols", "fgls", "lml", "ols-logs", "lml-logs"} {
				text, logs := strings.CutSuffix(name, "-logs")
				method, _ := dapm.ParseMethod(text)
				cases = append(cases, s.estimating(fmt.Sprintf("DAPM/%s/N=%d/T=600", name, assets), made, func(d *data, run engine.Options) error {
					states := d.factors.Names()
					_, err := dapm.Estimate(ctx, d.returns, d.factors, dapm.Options{Risk: states, Forecast: states, Method: method, LogReturns: logs, Excess: true, Engine: run})
					return err
				})...)
			}
		}
		return cases
	}}
}

// estimating returns a case for each backend, on data that are made when the first runs.
func (s *session) estimating(name string, made func() (*data, error), estimate func(*data, engine.Options) error) (cases []benchmark) {
	for _, b := range s.backends {
		cases = append(cases, benchmark{name: name + "/backend=" + b.name, loop: func() error {
			d, err := made()
			if err != nil {
				return err
			}
			return estimate(d, engine.Options{Backend: b.Backend, Threads: s.Threads})
		}})
	}
	return cases
}
