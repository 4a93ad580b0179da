package bench

import (
	"context"
	"errors"
	"runtime"
	"strconv"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/bench/internal/kernels"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/scaling"
	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
)

// margin is how much faster a choice must be to replace the default, so that noise does not.
const margin = 1.05

// A tuner settles one choice after another.
type tuner struct {
	Config
	profile blas.Profile
}

// Tune finds the kernels, tiles, crossovers and threads that suit this machine.
// Of the configuration it reads Samples, SampleTime and Progress.
func Tune(ctx context.Context, c Config) (blas.Profile, error) {
	t := &tuner{Config: c.withDefaults(9, 10*time.Millisecond)}
	steps := []struct {
		name string
		run  func(context.Context) error
	}{
		{"kernels", t.level},
		{"tiles", t.tiles},
		{"crossovers", t.crossovers},
		{"threads", t.threads},
	}
	for _, step := range steps {
		if c.Progress != nil {
			c.Progress(step.name)
		}
		if err := step.run(ctx); err != nil {
			return blas.Profile{}, err
		}
	}
	return t.profile, nil
}

// race returns how many times faster than the first each loop is.
func (t *tuner) race(ctx context.Context, loops ...func() error) ([]float64, error) {
	cases := make([]measure.Case, len(loops))
	for i, loop := range loops {
		cases[i] = measure.Case{Name: strconv.Itoa(i), Loop: loop}
	}
	samples, err := measure.InTurns(ctx, cases, t.Samples, t.SampleTime)
	if err != nil {
		return nil, err
	}
	first := summarise(cases[0].Name, samples[0])
	speeds := make([]float64, len(cases))
	for i, c := range cases {
		speeds[i] = summarise(c.Name, samples[i]).speedOver(first)
	}
	return speeds, nil
}

// openOwn returns the backend of a profile, with nothing left to OpenBLAS.
func openOwn(p blas.Profile) (blas.Backend, error) {
	p.Crossovers = blas.Crossovers{}
	return blas.OpenTuned(p)
}

// winner returns the fastest, or 0 if none beats that by the margin.
func winner(speeds []float64) int {
	if best := floats.MaxIdx(speeds); speeds[best] >= margin {
		return best
	}
	return 0
}

// choose keeps the best of some profiles, on our own kernels.
func (t *tuner) choose(ctx context.Context, profiles []blas.Profile, work ...kernels.Kernel) error {
	var loops []func() error
	for _, p := range profiles {
		b, err := openOwn(p)
		if err != nil {
			return err
		}
		loops = append(loops, onBackend(b, work...))
	}
	speeds, err := t.race(ctx, loops...)
	if err != nil {
		return err
	}
	t.profile = profiles[winner(speeds)]
	return nil
}

// onBackend returns a loop that runs each kernel once.
func onBackend(b blas.Backend, work ...kernels.Kernel) func() error {
	return func() error {
		for _, k := range work {
			if err := k.Run(b); err != nil {
				return err
			}
		}
		return nil
	}
}

func gramRows(assets, periods int) kernels.Kernel {
	return kernels.GramRows(kernels.Normals(assets, periods))
}

func (t *tuner) level(ctx context.Context) error {
	var profiles []blas.Profile
	for _, level := range blas.Levels() {
		profiles = append(profiles, blas.DefaultProfile(level))
	}
	return t.choose(ctx, profiles, gramRows(4000, 30), kernels.Gaussian(304), kernels.SolveBatch())
}

// tiles settles one size at a time, each against the profile so far.
func (t *tuner) tiles(ctx context.Context) error {
	products := []kernels.Kernel{kernels.Mul(300, 300, 54), kernels.Mul(200, 600, 600)}
	choices := []struct {
		set   func(tiles *blas.Tiles, size int)
		sizes []int
		work  []kernels.Kernel
	}{
		{
			set:   func(tiles *blas.Tiles, size int) { tiles.NarrowGram = size },
			sizes: []int{32, 48, 96, 128, 192},
			work:  []kernels.Kernel{gramRows(4000, 30)},
		},
		{
			set:   func(tiles *blas.Tiles, size int) { tiles.WideGram = size },
			sizes: []int{64, 96, 192, 256, 512},
			work:  []kernels.Kernel{gramRows(4000, 60), gramRows(512, 480)},
		},
		{
			set:   func(tiles *blas.Tiles, size int) { tiles.MulDepth = size },
			sizes: []int{64, 128, 384, 512},
			work:  products,
		},
		{
			set:   func(tiles *blas.Tiles, size int) { tiles.MulWidth = size },
			sizes: []int{96, 144, 480, 960},
			work:  products,
		},
	}
	for _, c := range choices {
		profiles := []blas.Profile{t.profile}
		for _, size := range c.sizes {
			p := t.profile
			c.set(&p.Tiles, size)
			profiles = append(profiles, p)
		}
		if err := t.choose(ctx, profiles, c.work...); err != nil {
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

// crossovers races our kernels against OpenBLAS on each operation, at orders from small to large.
func (t *tuner) crossovers(ctx context.Context) error {
	// Without OpenBLAS the defaults stand, for a later build that has it.
	theirs, err := blas.Open(blas.OpenBLAS)
	if errors.Is(err, blas.ErrUnavailable) {
		return nil
	}
	if err != nil {
		return err
	}
	if theirs.Info().Kind != blas.OpenBLAS {
		return nil
	}
	ours, err := openOwn(t.profile)
	if err != nil {
		return err
	}
	c := &t.profile.Crossovers
	operations := []struct {
		setting *int
		at      func(order int) kernels.Kernel
		rule    func(orders []int, speeds []float64) int
	}{
		{&c.SmallMul, func(n int) kernels.Kernel { return kernels.Mul(n, n, n) }, greatestSmall},
		{&c.Gram, func(n int) kernels.Kernel { return gramRows(1000, n) }, crossover},
		{&c.Mul, func(n int) kernels.Kernel { return kernels.Mul(n, 2*n, 2*n) }, crossover},
		{&c.Solve, kernels.Solve, crossover},
		{&c.SolveSPD, kernels.SolveSPD, crossover},
		{&c.Eigen, kernels.EigenSym, crossover},
	}
	orders := []int{4, 8, 12, 16, 24, 32, 48, 64, 96, 160}
	for _, op := range operations {
		var speeds []float64 // of OpenBLAS
		for _, n := range orders {
			k := op.at(n)
			both, err := t.race(ctx, onBackend(ours, k), onBackend(theirs, k))
			if err != nil {
				return err
			}
			speeds = append(speeds, both[1])
		}
		*op.setting = op.rule(orders, speeds)
	}
	if c.Gram == orders[0] { // it won at every order, so it takes them all
		c.Gram = 1
	}
	return nil
}

// threads tries halving the cores, since more than memory can feed may slow the headline estimators.
func (t *tuner) threads(ctx context.Context) error {
	const (
		stocksPerCore = 500
		mostCores     = 16 // that add stocks
		mostChoices   = 4
	)
	cores := runtime.GOMAXPROCS(0)
	fit, err := scaling.Headline(ctx, stocksPerCore*min(cores, mostCores))
	if err != nil {
		return err
	}
	backend, err := blas.OpenTuned(t.profile)
	if err != nil {
		return err
	}
	var counts []int
	var loops []func() error
	for n := cores; n >= 1 && len(counts) < mostChoices; n /= 2 {
		run := engine.Options{Backend: backend, Threads: n}
		counts = append(counts, n)
		loops = append(loops, func() error { return fit(run) })
	}
	speeds, err := t.race(ctx, loops...)
	if err != nil {
		return err
	}
	if best := winner(speeds); best > 0 {
		t.profile.Threads = counts[best]
	}
	return nil
}
