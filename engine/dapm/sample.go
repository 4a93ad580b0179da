package dapm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// A sample is the data of a fit, with options that are settled and spelled as the factors spell them.
type sample struct {
	Options
	run       *prepare.Run
	periods   []panel.Period
	described panel.Sample
	warnings  []string

	// names are the states: the forecasters, and then the risk-only ones.
	names []string
	// x has the states, a row for each period, after one for the period before if they are lagged.
	x    *mat.Dense
	risk []int // columns of x

	returns  *panel.Panel
	offset   int       // of the first period, on the calendar of returns
	rate     []float64 // to subtract from the returns
	assets   []asset   // those with enough returns
	balanced bool
	correct  bool
}

// An asset has count returns, in the periods from start up to end.
type asset struct{ series, start, end, count int }

func newSample(returns, factors *panel.Panel, opts Options, lagged bool) (*sample, error) {
	opts, err := opts.settled()
	if err != nil {
		return nil, err
	}
	if returns.Len() == 0 || factors.Len() == 0 {
		return nil, fmt.Errorf("%w: returns and factors are both needed", panel.ErrInvalid)
	}
	s := &sample{Options: opts, returns: returns}
	if s.run, err = prepare.NewRun(opts.Engine, 0); err != nil {
		return nil, err
	}
	if err := s.resolveNames(factors); err != nil {
		return nil, err
	}
	if err := s.align(factors, lagged); err != nil {
		return nil, err
	}
	return s, s.selectAssets()
}

func (s *sample) resolveNames(factors *panel.Panel) error {
	var errs [3]error
	s.Risk, errs[0] = prepare.Names(factors, s.Risk)
	s.Forecast, errs[1] = prepare.Names(factors, s.Forecast)
	if s.RiskFree, errs[2] = prepare.RiskFree(factors, s.RiskFree, !s.Excess); s.Excess {
		s.RiskFree = ""
	}
	if i := slices.IndexFunc(s.Forecast, func(name string) bool { return name == "const" || name == "mean" }); i >= 0 {
		return fmt.Errorf("%w: a forecaster cannot be named %q, which names another coefficient", engine.ErrOptions, s.Forecast[i])
	}
	s.orderStates()
	return cmp.Or(errs[:]...)
}

func (s *sample) orderStates() {
	s.names, s.risk = slices.Clone(s.Forecast), nil
	for _, name := range s.Risk {
		if !slices.Contains(s.names, name) {
			s.names = append(s.names, name)
		}
		s.risk = append(s.risk, slices.Index(s.names, name))
	}
}

// withoutForecasters returns the same sample for a model with constant prices of risk.
func (s *sample) withoutForecasters() *sample {
	c := *s
	c.Forecast = nil
	c.orderStates()
	rows, _ := s.x.Dims()
	c.x = build(rows, len(s.risk), func(t, k int) float64 { return s.x.At(t, s.risk[k]) })
	return &c
}

func (s *sample) align(factors *panel.Panel, lagged bool) (err error) {
	needed := s.names
	if s.RiskFree != "" {
		needed = append(slices.Clone(needed), s.RiskFree)
	}
	if s.periods, err = panel.Align(s.returns, factors, needed, s.From, s.To); err != nil {
		return err
	}
	s.warnings = slices.Concat(s.run.Warnings(), prepare.CheckCoverage(s.returns, factors, s.periods, s.From, s.To))
	rows := s.periods
	if lagged {
		if rows, err = s.withLag(factors); err != nil {
			return err
		}
	}
	s.x, s.rate = mat.NewDense(len(rows), len(s.names), nil), make([]float64, len(s.periods))
	if err := factors.Fill(s.x, rows, s.names); err != nil {
		return err
	}
	if s.RiskFree != "" {
		if err := factors.Fill(mat.NewDense(len(s.rate), 1, s.rate), s.periods, []string{s.RiskFree}); err != nil {
			return err
		}
		s.warnings = append(s.warnings, prepare.CheckRiskFree(s.RiskFree, s.rate, s.periods[0].Frequency())...)
	}
	s.offset, _ = s.returns.Position(s.periods[0])
	s.described = s.returns.Describe(s.periods[0], s.periods[len(s.periods)-1])
	extremes := prepare.FindExtremes(s.returns, s.periods)
	s.warnings = append(s.warnings, extremes.Warnings()...)
	return nil
}

// withLag returns the periods of the states. If they have no value before the
// first return and no start was asked for, the first period supplies the lags.
func (s *sample) withLag(factors *panel.Panel) ([]panel.Period, error) {
	before := s.periods[0].Add(-1)
	if at, _ := factors.Position(s.periods[0]); at > 0 {
		before = factors.Periods()[at-1]
	}
	err := factors.Fill(mat.NewDense(1, len(s.names), nil), []panel.Period{before}, s.names)
	if err == nil {
		return append([]panel.Period{before}, s.periods...), nil
	}
	if _, missing := errors.AsType[*panel.MissingError](err); !missing || !s.From.IsZero() || len(s.periods) == 1 {
		return nil, fmt.Errorf("the states are needed in the period before the first return: %w", err)
	}
	rows := s.periods
	s.periods = rows[1:]
	if first, _ := s.returns.Span(); first == rows[0] {
		s.warnings = append(s.warnings, fmt.Sprintf("the returns of %v are left out: the states have no earlier value to forecast them", first))
	}
	return rows, nil
}

// regressors is the most that an asset's regression has.
func (s *sample) regressors() int {
	rows, _ := s.x.Dims()
	switch {
	case rows == len(s.periods):
		return 1 + len(s.risk)
	case s.Betas == Rolling:
		return 1 + len(s.Forecast) + len(s.risk)
	}
	return 1 + len(s.names) + len(s.risk)
}

func (s *sample) selectAssets() error {
	length, least, what := len(s.periods), s.regressors()+2, "the sample"
	if s.Betas == Rolling {
		if s.Window > length {
			return fmt.Errorf("%w: the sample has %d periods, and a window %d", ErrTooFewObservations, length, s.Window)
		}
		length, what = s.Window, "a window"
	}
	s.MinObs = cmp.Or(s.MinObs, min(DefaultMinObs, length))
	switch {
	case length < least:
		return fmt.Errorf("%w: %s has %d periods, and the model needs %d", ErrTooFewObservations, what, length, least)
	case s.MinObs < least || s.MinObs > length:
		return fmt.Errorf("%w: the least number of returns is %d, and must be from %d to the %d periods of %s", engine.ErrOptions, s.MinObs, least, length, what)
	}
	s.assets, s.balanced = make([]asset, 0, s.described.Assets), true
	for i := range s.returns.Len() {
		if a := s.measure(i); a.count >= s.MinObs {
			s.assets, s.balanced = append(s.assets, a), s.balanced && a.count == len(s.periods)
		}
	}
	s.correct = *cmp.Or(s.BiasCorrection, new(s.Betas == Kernel || !s.balanced))
	return nil
}

// checkAssets requires a cross-section that can price the risks.
func (s *sample) checkAssets() error {
	if len(s.assets) < len(s.risk) {
		return fmt.Errorf("%w: %s at least %d returns %s, and %s as many assets", ErrTooFewObservations,
			prepare.Plural(len(s.assets), "asset has", "assets have"), s.MinObs, prepare.Span(s.periods),
			prepare.Plural(len(s.risk), "risk factor needs", "risk factors need"))
	}
	return nil
}

func (s *sample) measure(series int) asset {
	life := s.returns.Series(series)
	shift := life.Start - s.offset
	a := asset{series: series, start: max(shift, 0), end: min(shift+len(life.Values), len(s.periods))}
	for a.start < a.end && math.IsNaN(life.Values[a.start-shift]) {
		a.start++
	}
	for a.start < a.end && math.IsNaN(life.Values[a.end-1-shift]) {
		a.end--
	}
	for t := a.start; t < a.end; t++ {
		if !math.IsNaN(life.Values[t-shift]) {
			a.count++
		}
	}
	return a
}

func (s *sample) name(i int) string { return s.returns.Series(s.assets[i].series).Name }

// A life is an asset's excess returns from period start on. Both slices are zero where there is none.
type life struct {
	start   int
	y, seen []float64
}

// life returns asset i over the n periods from start, which must cover its own.
func (s *sample) life(w *scratch, i, start, n int) life {
	a, l := s.assets[i], life{start, w.zeros(n), w.zeros(n)}
	series := s.returns.Series(a.series)
	y, seen, rate := l.y[a.start-start:], l.seen[a.start-start:], s.rate[a.start:a.end]
	for t, r := range series.Values[a.start+s.offset-series.Start:][:len(rate)] {
		if !math.IsNaN(r) {
			y[t], seen[t] = r-rate[t], 1
		}
	}
	return l
}

// tasks is the number of chunks of assets. It depends on the data alone, so that sums do not depend on threads.
func (s *sample) tasks() int { return min(64, (len(s.assets)+15)/16) }

func (s *sample) chunk(task int) (first, end int) {
	return task * len(s.assets) / s.tasks(), (task + 1) * len(s.assets) / s.tasks()
}

// eachChunk runs a pass over the assets.
func (s *sample) eachChunk(ctx context.Context, run *prepare.Run, do func(w *scratch, task, first, end int) error) error {
	workers := make([]*scratch, run.Workers)
	return run.For(ctx, s.tasks(), func(worker, task int) error {
		if workers[worker] == nil {
			workers[worker] = newScratch(run)
		}
		first, end := s.chunk(task)
		return do(workers[worker], task, first, end)
	})
}

// eachAsset is eachChunk by asset, with fresh scratch space for each.
func (s *sample) eachAsset(ctx context.Context, run *prepare.Run, do func(w *scratch, task, i int)) error {
	return s.eachChunk(ctx, run, func(w *scratch, task, first, end int) error {
		for i := first; i < end && w.err == nil; i++ {
			w.reset()
			do(w, task, i)
			w.check(ctx.Err())
		}
		return w.err
	})
}
