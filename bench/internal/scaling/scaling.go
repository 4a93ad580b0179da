// Package scaling times the estimators on markets in memory, and varies one thing at a time.
// A case is named Scale/ESTIMATOR/AXIS=VALUE.
package scaling

import (
	"context"
	"fmt"
	"runtime"
	"sync"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel"
)

const (
	meanLife    = 186 // months
	leastAssets = 20
)

// A source simulates a market when it is first called.
type source func() (*economy.Market, error)

// A builder makes cases for one run.
type builder struct {
	*suite.Setting
	ctx context.Context
}

// Groups returns one for each axis.
func Groups(ctx context.Context, s *suite.Setting) []measure.Group {
	b := builder{Setting: s, ctx: ctx}
	return []measure.Group{
		{Name: "scaling in stocks", Cases: b.inStocks},
		{Name: "scaling in the length of lives", Cases: b.inLives},
		{Name: "scaling in threads", Cases: b.inThreads},
	}
}

func (b builder) inStocks() (cases []measure.Case) {
	const periods = 600
	all := b.Market.Stocks()
	for _, stocks := range []int{all / 16, all / 4, all} {
		made := b.simulated(stocks, periods, meanLife)
		cases = append(cases, b.at(fmt.Sprint("N=", stocks), made, b.Threads, market.Bandwidth)...)
	}
	return cases
}

// inLives has stocks that all span the sample, and a bandwidth of a tenth of that.
// A direct product would take the square of the time.
func (b builder) inLives() (cases []measure.Case) {
	stocks := b.Market.Stocks() / 190 // 200, by default
	for _, periods := range []int{250, 2500, 25000} {
		made := b.simulated(stocks, periods, 0)
		cases = append(cases, b.at(fmt.Sprint("T=", periods), made, b.Threads, float64(periods)/10)...)
	}
	return cases
}

// inThreads doubles them, and ends with one for each core.
func (b builder) inThreads() (cases []measure.Case) {
	const years = 99
	made := b.simulated(b.Market.Stocks(), years*panel.Monthly.PerYear(), meanLife)
	cores := runtime.GOMAXPROCS(0)
	for n := 1; n < 2*cores; n *= 2 {
		threads := min(n, cores)
		cases = append(cases, b.at(fmt.Sprint("threads=", threads), made, threads, market.Bandwidth)...)
	}
	return cases
}

// simulated takes a mean life of zero for a balanced panel.
func (b builder) simulated(stocks, periods int, life float64) source {
	config := market.Economy()
	config.Assets = max(stocks, leastAssets)
	config.Periods = periods
	config.MeanLife = life
	return sync.OnceValues(func() (*economy.Market, error) { return economy.Simulate(b.ctx, config) })
}

// at returns a case for each estimator at one point of an axis, on the backend auto.
func (b builder) at(point string, made source, threads int, bandwidth float64) []measure.Case {
	auto := b.Backends[len(b.Backends)-1]
	run := engine.Options{Backend: auto.Backend, Threads: threads}
	fitSDF := func(m *economy.Market, run engine.Options) error {
		_, err := sdf.Estimate(b.ctx, m.Returns, m.Factors, sdf.Options{Model: market.Model, Engine: run})
		return err
	}
	fitTwoPass := func(m *economy.Market, run engine.Options) error {
		_, err := twopass.Estimate(b.ctx, m.Returns, m.Factors, twopass.Options{Model: market.Model, Engine: run})
		return err
	}
	fitKernel := func(m *economy.Market, run engine.Options) error {
		_, err := dapm.Estimate(b.ctx, m.Returns, m.Factors, market.KernelBetas(bandwidth, run))
		return err
	}
	return []measure.Case{
		suite.Looping("Scale/sdf/"+point, made, fitSDF, run),
		suite.Looping("Scale/twopass/"+point, made, fitTwoPass, run),
		suite.Looping("Scale/kernel/"+point, made, fitKernel, run),
	}
}

// Headline simulates a market, and returns a function that fits the SDF and kernel betas to it.
// The tuner races that on different numbers of threads.
func Headline(ctx context.Context, stocks int) (fit func(engine.Options) error, err error) {
	config := market.Economy()
	config.Assets = stocks
	m, err := economy.Simulate(ctx, config)
	if err != nil {
		return nil, err
	}
	return func(run engine.Options) error {
		opts := sdf.Options{Model: market.Model, From: panel.Year(1990), Engine: run}
		if _, err := sdf.Estimate(ctx, m.Returns, m.Factors, opts); err != nil {
			return err
		}
		_, err := dapm.Estimate(ctx, m.Returns, m.Factors, market.KernelBetas(market.Bandwidth, run))
		return err
	}, nil
}
