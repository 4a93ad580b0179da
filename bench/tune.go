package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/panel"
)

// margin is how much faster a choice must be to replace the default, so that noise does not.
const margin = 1.05

// A tuner settles one choice after another.
type tuner struct {
	Config
	profile blas.Profile
}

// Tune finds the kernels, tiles, crossovers and threads that suit this machine. Of the configuration it reads Samples, SampleTime and Progress.
func Tune(ctx context.Context, c Config) (blas.Profile, error) {
	c.Samples, c.SampleTime = cmp.Or(max(c.Samples, 0), 9), cmp.Or(c.SampleTime, 10*time.Millisecond)
	t := &tuner{Config: c}
	for _, step := range []struct {
		name string
		run  func(context.Context) error
	}{{"kernels", t.level}, {"tiles", t.tiles}, {"crossovers", t.crossovers}, {"threads", t.threads}} {
		if c.Progress != nil {
			c.Progress(step.name)
		}
		if err := step.run(ctx); err != nil {
			return blas.Profile{}, err
		}
	}
	return t.profile, nil
}

// race returns how many times faster than the first each case is: the median over rounds, in each of which all take a turn.
func (t *tuner) race(ctx context.Context, loops []func() error) ([]float64, error) {
	s, cases := &session{Config: Config{Samples: t.Samples, SampleTime: t.SampleTime}, report: new(Report)}, []benchmark{}
	for i, loop := range loops {
		cases = append(cases, benchmark{name: fmt.Sprint(i), loop: loop})
	}
	if err := s.measure(ctx, group{cases: func() []benchmark { return cases }}); err != nil {
		return nil, err
	}
	speeds := make([]float64, len(loops))
	for i, result := range s.report.Results {
		speeds[i] = median(floats.DivTo(make([]float64, t.Samples), s.report.Results[0].Samples[nsPerOp], result.Samples[nsPerOp]))
	}
	return speeds, nil
}

// winner returns the fastest, or 0 if none beats that by the margin.
func winner(speeds []float64) int {
	if best := floats.MaxIdx(speeds); speeds[best] >= margin {
		return best
	}
	return 0
}

// choose keeps the best of some profiles, on our own kernels.
func (t *tuner) choose(ctx context.Context, profiles []blas.Profile, kernels ...kernel) error {
	var loops []func() error
	for _, p := range profiles {
		p.Crossovers = blas.Crossovers{}
		b, err := blas.OpenTuned(p)
		if err != nil {
			return err
		}
		loops = append(loops, onBackend(b, kernels...))
	}
	speeds, err := t.race(ctx, loops)
	if err == nil {
		t.profile = profiles[winner(speeds)]
	}
	return err
}

func onBackend(b blas.Backend, kernels ...kernel) func() error {
	return func() (err error) {
		for _, k := range kernels {
			err = cmp.Or(err, k.run(b))
		}
		return err
	}
}

func (t *tuner) level(ctx context.Context) error {
	var profiles []blas.Profile
	for _, level := range blas.Levels() {
		profiles = append(profiles, blas.DefaultProfile(level))
	}
	return t.choose(ctx, profiles, gramKernels(4000, 30)[1], smoothKernels()[1], batchKernels()[0])
}

func (t *tuner) tiles(ctx context.Context) error {
	products := []kernel{mulKernel(300, 300, 54), mulKernel(200, 600, 600)}
	for _, c := range []struct {
		size    func(*blas.Tiles) *int
		sizes   []int
		kernels []kernel
	}{
		{func(t *blas.Tiles) *int { return &t.NarrowGram }, []int{32, 48, 96, 128, 192}, gramKernels(4000, 30)[1:]},
		{func(t *blas.Tiles) *int { return &t.WideGram }, []int{64, 96, 192, 256, 512}, []kernel{gramKernels(4000, 60)[1], gramKernels(512, 480)[1]}},
		{func(t *blas.Tiles) *int { return &t.MulDepth }, []int{64, 128, 384, 512}, products},
		{func(t *blas.Tiles) *int { return &t.MulWidth }, []int{96, 144, 480, 960}, products},
	} {
		profiles := slices.Repeat([]blas.Profile{t.profile}, 1+len(c.sizes))
		for i, size := range c.sizes {
			*c.size(&profiles[1+i].Tiles) = size
		}
		if err := t.choose(ctx, profiles, c.kernels...); err != nil {
			return err
		}
	}
	return nil
}

// crossover returns the least order from which OpenBLAS never loses and at first wins, or 0.
func crossover(orders []int, speeds []float64) (from int) {
	for i := len(orders) - 1; i >= 0 && speeds[i] > 1/margin; i-- {
		if speeds[i] >= margin {
			from = orders[i]
		}
	}
	return from
}

// greatestSmall returns the order up to which OpenBLAS never loses, or 0. It takes no product of the first order.
func greatestSmall(orders []int, speeds []float64) (most int) {
	for i := 1; i < len(orders) && speeds[i] > 1/margin; i++ {
		most = orders[i]
	}
	return most
}

func (t *tuner) crossovers(ctx context.Context) error {
	theirs, err := blas.Open(blas.OpenBLAS)
	if errors.Is(err, blas.ErrUnavailable) || err == nil && theirs.Info().Kind != blas.OpenBLAS {
		return nil // the defaults stand, for a later build that has it
	}
	own := t.profile
	own.Crossovers = blas.Crossovers{}
	ours, other := blas.OpenTuned(own)
	if err := cmp.Or(err, other); err != nil {
		return err
	}
	c, orders := &t.profile.Crossovers, []int{4, 8, 12, 16, 24, 32, 48, 64, 96, 160}
	for from, at := range map[*int]func(n int) kernel{
		&c.SmallMul: func(n int) kernel { return mulKernel(n, n, n) },
		&c.Gram:     func(n int) kernel { return gramKernels(1000, n)[1] }, &c.Mul: func(n int) kernel { return mulKernel(n, 2*n, 2*n) },
		&c.Solve: func(n int) kernel { return factorKernels(n)[0] }, &c.SolveSPD: func(n int) kernel { return factorKernels(n)[1] }, &c.Eigen: func(n int) kernel { return factorKernels(n)[2] },
	} {
		var speeds []float64
		for _, n := range orders {
			k := at(n)
			both, err := t.race(ctx, []func() error{onBackend(ours, k), onBackend(theirs, k)})
			if err != nil {
				return err
			}
			speeds = append(speeds, both[1])
		}
		rule := crossover
		if from == &c.SmallMul {
			rule = greatestSmall
		}
		*from = rule(orders, speeds)
	}
	if c.Gram == orders[0] {
		c.Gram = 1
	}
	return nil
}

// threads tries halving the cores, since more than memory can feed may slow the headline estimators.
func (t *tuner) threads(ctx context.Context) error {
	cores, config := runtime.GOMAXPROCS(0), dynamicEconomy()
	config.Assets = 500 * min(cores, 16)
	market, err := economy.Simulate(ctx, config)
	backend, other := blas.OpenTuned(t.profile)
	if err := cmp.Or(err, other); err != nil {
		return err
	}
	var counts []int
	var loops []func() error
	for n := cores; n >= 1 && len(counts) < 4; n /= 2 {
		run := engine.Options{Backend: backend, Threads: n}
		counts, loops = append(counts, n), append(loops, func() error {
			_, err := sdf.Estimate(ctx, market.Returns, market.Factors, sdf.Options{Model: sdfModel, From: panel.Year(1990), Engine: run})
			_, other := dapm.Estimate(ctx, market.Returns, market.Factors, kernelOptions(60, run))
			return cmp.Or(err, other)
		})
	}
	speeds, err := t.race(ctx, loops)
	if err == nil && winner(speeds) > 0 {
		t.profile.Threads = counts[winner(speeds)]
	}
	return err
}
