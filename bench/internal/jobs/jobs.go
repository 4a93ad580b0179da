// Package jobs times the reader and the estimators inside this process.
package jobs

import (
	"context"
	"os"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel/read"
)

// tolerance is how far an answer may be from the baseline's, relative to it.
const tolerance = 1e-8

// A builder makes cases for one run.
type builder struct {
	*suite.Setting
	ctx context.Context
}

// OnTheMarket returns the jobs that read the market's files.
func OnTheMarket(ctx context.Context, s *suite.Setting) []measure.Group {
	b := builder{Setting: s, ctx: ctx}
	return []measure.Group{
		{Name: "reader and jobs", Cases: b.reading},
		{Name: "estimators", Cases: b.estimators},
	}
}

// OnOwnData returns the jobs that make their data in memory.
func OnOwnData(ctx context.Context, s *suite.Setting) []measure.Group {
	b := builder{Setting: s, ctx: ctx}
	return []measure.Group{
		{Name: "rolling betas", Cases: b.rolling},
		{Name: "two-pass OLS on portfolios", Cases: b.portfolios},
		{Name: "continuously updated GMM", Cases: b.cue},
		{Name: "comparison of models", Cases: b.comparison},
		{Name: "linearised ML", Cases: b.likelihood},
		{Name: "term structure", Cases: b.termStructure},
		{Name: "Monte Carlo replications", Cases: b.replications},
	}
}

// startCold gives all free memory back, so that a job starts with none in hand, as a process would.
func startCold() time.Time {
	debug.FreeOSMemory()
	return time.Now()
}

func (b builder) reading() []measure.Case {
	cases := []measure.Case{
		{Name: "Read/crsp", Once: b.timeReading},
		{Name: "Read/crsp-60-columns", Once: b.timeExport},
	}
	for _, backend := range b.Backends {
		cases = append(cases, measure.Case{
			Name: "Job/sdf/backend=" + backend.Name,
			Once: func() (measure.Sample, error) { return b.timeSDF(b.On(backend)) },
		})
	}
	return cases
}

func (b builder) timeReading() (measure.Sample, error) {
	started := startCold()
	_, bytes, err := b.Market.Load(b.ctx, b.Threads)
	if err != nil {
		return nil, err
	}
	got := measure.Since(started)
	got.SetThroughput(float64(bytes))
	return got, nil
}

// timeExport reads the market as a default export has it, with the delisting returns applied.
func (b builder) timeExport() (measure.Sample, error) {
	files, err := b.Market.AsExport(b.ctx)
	if err != nil {
		return nil, err
	}
	info, err := os.Stat(files.Returns)
	if err != nil {
		return nil, err
	}
	started := startCold()
	if _, _, err := read.Returns(b.ctx, files.Returns, read.Options{Threads: b.Threads}); err != nil {
		return nil, err
	}
	got := measure.Since(started)
	got.SetThroughput(float64(info.Size()))
	return got, nil
}

// timeSDF reads the files and then estimates once, as the baseline does.
func (b builder) timeSDF(run engine.Options) (measure.Sample, error) {
	started := startCold()
	data, _, err := b.Market.Load(b.ctx, b.Threads)
	if err != nil {
		return nil, err
	}
	loaded := time.Now()
	if err := b.fitSDF(data, run); err != nil {
		return nil, err
	}
	estimating := time.Since(loaded)
	got := measure.Since(started)
	got[measure.EstimateNs] = float64(estimating)
	return got, nil
}

// estimators fit the market again and again, from memory.
func (b builder) estimators() []measure.Case {
	loaded := sync.OnceValues(func() (market.Data, error) {
		data, _, err := b.Market.Load(b.ctx, b.Threads)
		return data, err
	})
	cases := func(name string, fit func(market.Data, engine.Options) error) []measure.Case {
		return suite.OnEachBackend(b.Setting, "Estimate/"+name, loaded, fit)
	}
	return slices.Concat(
		cases("sdf", b.fitSDF),
		cases("twopass", b.fitTwoPass),
		cases("dapm-constant", b.dapmFitter(dapm.Options{})),
		cases("dapm-rolling", b.dapmFitter(dapm.Options{Betas: dapm.Rolling})),
		cases("dapm-kernel", b.dapmFitter(market.KernelBetas(market.Bandwidth, engine.Options{}))),
	)
}

func (b builder) fitSDF(data market.Data, run engine.Options) error {
	opts := sdf.Options{Model: market.Model, From: market.From, Engine: run}
	_, err := sdf.Estimate(b.ctx, data.Returns, data.Factors, opts)
	return err
}

func (b builder) fitTwoPass(data market.Data, run engine.Options) error {
	opts := twopass.Options{Model: market.Model, From: market.From, Engine: run}
	_, err := twopass.Estimate(b.ctx, data.Returns, data.Factors, opts)
	return err
}

// dapmFitter adds the market's model to the options.
func (b builder) dapmFitter(opts dapm.Options) func(market.Data, engine.Options) error {
	opts.Risk = market.Risk
	opts.Forecast = market.Forecast
	opts.From = market.From
	return func(data market.Data, run engine.Options) error {
		opts.Engine = run
		_, err := dapm.Estimate(b.ctx, data.Returns, data.Factors, opts)
		return err
	}
}
