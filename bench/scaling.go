package bench

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"sync"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel"
)

// dynamicEconomy is the default one, with the forecasters of the kernel job.
func dynamicEconomy() economy.Config {
	config := economy.Default()
	for _, name := range dapmForecast {
		config.Factors = append(config.Factors, economy.Factor{Name: name, SD: 0.002, Persistence: 0.95})
	}
	return config
}

func kernelOptions(bandwidth float64, run engine.Options) dapm.Options {
	return dapm.Options{Risk: dapmRisk, Forecast: dapmForecast, Betas: dapm.Kernel, Bandwidth: bandwidth, StateBandwidth: bandwidth, BiasCorrection: new(false), Engine: run}
}

// scalingGroups vary one thing at a time, from markets in memory. A case is named Scale/ESTIMATOR/AXIS=VALUE.
func (s *session) scalingGroups(ctx context.Context) []group {
	stocks := cmp.Or(s.Stocks, economy.Default().Assets)
	made := func(assets, periods int, life float64) func() (*economy.Market, error) {
		return sync.OnceValues(func() (*economy.Market, error) {
			c := dynamicEconomy()
			c.Assets, c.Periods, c.MeanLife = max(assets, 20), periods, life
			return economy.Simulate(ctx, c)
		})
	}
	at := func(point string, market func() (*economy.Market, error), threads int, bandwidth float64) (cases []benchmark) {
		run := engine.Options{Backend: s.backends[len(s.backends)-1].Backend, Threads: threads}
		for _, name := range []string{"sdf", "twopass", "kernel"} {
			cases = append(cases, benchmark{name: "Scale/" + name + "/" + point, loop: func() error {
				m, err := market()
				switch {
				case err != nil:
				case name == "sdf":
					_, err = sdf.Estimate(ctx, m.Returns, m.Factors, sdf.Options{Model: sdfModel, Engine: run})
				case name == "twopass":
					_, err = twopass.Estimate(ctx, m.Returns, m.Factors, twopass.Options{Model: sdfModel, Engine: run})
				default:
					_, err = dapm.Estimate(ctx, m.Returns, m.Factors, kernelOptions(bandwidth, run))
				}
				return err
			}})
		}
		return cases
	}
	return []group{
		{"scaling in stocks", func() (cases []benchmark) {
			for _, n := range []int{stocks / 16, stocks / 4, stocks} {
				cases = append(cases, at(fmt.Sprint("N=", n), made(n, 600, 186), s.Threads, 60)...)
			}
			return cases
		}},
		// Every stock spans the sample, and the bandwidth is a tenth of that: a direct product would take the square of the time.
		{"scaling in the length of lives", func() (cases []benchmark) {
			for _, n := range []int{250, 2500, 25000} {
				cases = append(cases, at(fmt.Sprint("T=", n), made(stocks/190, n, 0), s.Threads, float64(n)/10)...)
			}
			return cases
		}},
		{"scaling in threads", func() (cases []benchmark) {
			market := made(stocks, panel.Monthly.PerYear()*99, 186)
			for n, cores := 1, runtime.GOMAXPROCS(0); n < 2*cores; n *= 2 {
				cases = append(cases, at(fmt.Sprint("threads=", min(n, cores)), market, min(n, cores), 60)...)
			}
			return cases
		}},
	}
}
