package bench

import (
	"context"
	"os"
	"runtime/debug"
	"sync"
	"time"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// The jobs of run.py.
var (
	sdfModel               = []string{"Mkt-RF", "SMB", "HML", "RMW", "CMA"}
	dapmRisk, dapmForecast = sdfModel[:3], []string{"TERM", "DY"}
	sdfFrom                = panel.Month(1926, 2)
)

// data is the market in memory.
type data struct {
	returns, factors *panel.Panel
	bytes            int64 // of the returns file
}

func (s *session) load(ctx context.Context) (*data, error) {
	d, opts := new(data), read.Options{Threads: s.Threads}
	path, err := s.market.path(ctx, factorsFile)
	if err != nil {
		return nil, err
	}
	if d.factors, _, err = read.Factors(ctx, path, opts); err != nil {
		return nil, err
	}
	if path, err = s.market.path(ctx, returnsFile); err != nil {
		return nil, err
	}
	if d.returns, _, err = read.Returns(ctx, path, opts); err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	d.bytes = info.Size()
	return d, nil
}

func (s *session) estimateSDF(ctx context.Context, d *data, b blas.Backend) error {
	_, err := sdf.Estimate(ctx, d.returns, d.factors, sdf.Options{Model: sdfModel, From: sdfFrom, Engine: engine.Options{Backend: b, Threads: s.Threads}})
	return err
}

func (s *session) estimateTwoPass(ctx context.Context, d *data, b blas.Backend) error {
	_, err := twopass.Estimate(ctx, d.returns, d.factors, twopass.Options{Model: sdfModel, From: sdfFrom, Engine: engine.Options{Backend: b, Threads: s.Threads}})
	return err
}

func (s *session) dapmEstimator(opts dapm.Options) func(context.Context, *data, blas.Backend) error {
	return func(ctx context.Context, d *data, b blas.Backend) error {
		opts.Risk, opts.Forecast, opts.From, opts.Engine = dapmRisk, dapmForecast, sdfFrom, engine.Options{Backend: b, Threads: s.Threads}
		_, err := dapm.Estimate(ctx, d.returns, d.factors, opts)
		return err
	}
}

func (s *session) jobGroups(ctx context.Context) []group {
	return []group{
		{"reader and jobs", func() []benchmark {
			cases := []benchmark{{name: "Read/crsp", once: func() (sample, error) { return s.timeJob(ctx, nil) }}}
			cases = append(cases, benchmark{name: "Read/crsp-60-columns", once: func() (sample, error) { return s.timeExport(ctx) }})
			for _, b := range s.backends {
				cases = append(cases, benchmark{name: "Job/sdf/backend=" + b.name, once: func() (sample, error) {
					return s.timeJob(ctx, func(d *data) error { return s.estimateSDF(ctx, d, b.Backend) })
				}})
			}
			return cases
		}},
		{"estimators", func() (cases []benchmark) {
			loaded := sync.OnceValues(func() (*data, error) { return s.load(ctx) })
			for _, e := range []struct {
				name     string
				estimate func(context.Context, *data, blas.Backend) error
			}{
				{"sdf", s.estimateSDF},
				{"twopass", s.estimateTwoPass},
				{"dapm-constant", s.dapmEstimator(dapm.Options{})},
				{"dapm-rolling", s.dapmEstimator(dapm.Options{Betas: dapm.Rolling})},
				{"dapm-kernel", s.dapmEstimator(kernelOptions(60, engine.Options{}))},
			} {
				for _, b := range s.backends {
					cases = append(cases, benchmark{name: "Estimate/" + e.name + "/backend=" + b.name, loop: func() error {
						d, err := loaded()
						if err != nil {
							return err
						}
						return e.estimate(ctx, d, b.Backend)
					}})
				}
			}
			return cases
		}},
	}
}

// timeExport reads the market as a default export has it, with the delisting returns applied.
func (s *session) timeExport(ctx context.Context) (sample, error) {
	path, err := s.market.derived(ctx, "export.csv", returnsFile, writeExport)
	if err != nil {
		return nil, err
	}
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	debug.FreeOSMemory()
	started := time.Now()
	_, _, err = read.Returns(ctx, path, read.Options{Threads: s.Threads})
	elapsed := float64(time.Since(started))
	return sample{nsPerOp: elapsed, mbPerSec: 1e3 * float64(info.Size()) / elapsed}, err
}

// timeJob reads the files and then estimates once, as the baseline does. It starts with no memory in hand, as a process would.
func (s *session) timeJob(ctx context.Context, estimate func(*data) error) (sample, error) {
	debug.FreeOSMemory()
	started := time.Now()
	d, err := s.load(ctx)
	if err != nil {
		return nil, err
	}
	loaded := time.Now()
	if estimate == nil {
		elapsed := float64(loaded.Sub(started))
		return sample{nsPerOp: elapsed, mbPerSec: 1e3 * float64(d.bytes) / elapsed}, nil
	}
	err = estimate(d)
	return sample{nsPerOp: float64(time.Since(started)), estimateNs: float64(time.Since(loaded))}, err
}
