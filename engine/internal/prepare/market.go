package prepare

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A Market is the excess returns of a sample, for estimators that go asset by asset.
// It has no assets until Select is called.
type Market struct {
	Returns   *panel.Panel
	Periods   []panel.Period
	Described panel.Sample
	// Assets are those with enough returns, and Balanced says that each has all of them.
	Assets   []Asset
	Balanced bool

	offset int       // of the first period, on the calendar of returns
	rate   []float64 // to subtract from the returns
	ones   []float64
}

// An Asset has Count returns, in the periods from Start up to End.
type Asset struct {
	Series     int // its position in the panel of returns
	Start, End int
	Count      int
	Spells     []Spell // its stretches with no gap
}

// A Spell is the periods from Start up to End.
type Spell struct{ Start, End int }

// Market returns the sample's returns less its rate, with warnings about both.
func (s *Sample) Market() (m Market, warnings []string, err error) {
	rate, err := s.Rate()
	if err != nil {
		return Market{}, nil, err
	}
	if s.UsedRate != "" {
		warnings = CheckRiskFree(s.UsedRate, rate, s.Periods[0].Frequency())
	}
	extremes := FindExtremes(s.Returns, s.Periods)
	warnings = append(warnings, extremes.Warnings()...)
	return NewMarket(s.Returns, s.Periods, rate), warnings, nil
}

// NewMarket returns that of some periods, with a rate to subtract in each.
func NewMarket(returns *panel.Panel, periods []panel.Period, rate []float64) Market {
	offset, _ := returns.Position(periods[0])
	return Market{
		Returns:   returns,
		Periods:   periods,
		Described: returns.Describe(periods[0], periods[len(periods)-1]),
		offset:    offset,
		rate:      rate,
		ones:      slices.Repeat([]float64{1}, len(periods)),
	}
}

// Select keeps the assets with at least so many returns, which must be positive.
func (m *Market) Select(least int) {
	m.Assets = make([]Asset, 0, m.Described.Assets)
	m.Balanced = true

	// All the assets' spells share one array. Those of the asset at hand begin at first.
	spells := make([]Spell, 0, 2*m.Described.Assets)
	first := 0
	var a Asset
	finish := func() {
		if a.Count >= least {
			a.Spells = slices.Clip(spells[first:])
			a.Start = a.Spells[0].Start
			a.End = a.Spells[len(a.Spells)-1].End
			m.Assets = append(m.Assets, a)
			m.Balanced = m.Balanced && a.Count == len(m.Periods)
		}
		first = len(spells)
	}
	for s := range m.Returns.Spells() {
		if s.Series != a.Series {
			finish()
			a = Asset{Series: s.Series}
		}
		start := max(s.Start-m.offset, 0)
		end := min(s.End-m.offset, len(m.Periods))
		if start < end {
			spells = append(spells, Spell{start, end})
			a.Count += end - start
		}
	}
	finish()
}

// Name returns that of asset i.
func (m *Market) Name(i int) string { return m.Returns.Series(m.Assets[i].Series).Name }

// A Life is an asset's excess returns from period Start on. Both slices are zero where there is none.
type Life struct {
	Start int
	Y     []float64 // the returns
	Seen  []float64 // 1 for each of them
}

// Life returns asset i over the n periods from start, which must cover its own.
func (m *Market) Life(w *work.Scratch, i, start, n int) Life {
	l := Life{Start: start, Y: w.Zeros(n), Seen: w.Zeros(n)}
	m.Fill(l.Y, i, start)
	for _, s := range m.Assets[i].Spells {
		copy(l.Seen[s.Start-start:s.End-start], m.ones)
	}
	return l
}

// Fill writes asset i's excess returns in y, which begins with period start, and leaves its gaps as they are.
func (m *Market) Fill(y []float64, i, start int) {
	series := m.Returns.Series(m.Assets[i].Series)
	for _, s := range m.Assets[i].Spells {
		rate := m.rate[s.Start:s.End]
		returns := series.Values[s.Start+m.offset-series.Start:][:len(rate)]
		excess := y[s.Start-start:][:len(rate)]
		floats.AddScaledTo(excess, returns, -1, rate)
	}
}

// Tasks is the number of chunks of assets. It depends on the data alone, so that sums do not depend on threads.
func (m *Market) Tasks() int {
	const mostTasks, assetsPerTask = 64, 16
	return min(mostTasks, (len(m.Assets)+assetsPerTask-1)/assetsPerTask)
}

// Chunk returns the assets of a task.
func (m *Market) Chunk(task int) (first, end int) {
	return task * len(m.Assets) / m.Tasks(), (task + 1) * len(m.Assets) / m.Tasks()
}

// EachChunk runs a pass over the assets.
func (m *Market) EachChunk(ctx context.Context, run *Run, do func(w *work.Scratch, task, first, end int) error) error {
	return run.Each(ctx, m.Tasks(), func(w *work.Scratch, task int) error {
		first, end := m.Chunk(task)
		return do(w, task, first, end)
	})
}

// EachAsset is EachChunk by asset, with fresh scratch space for each.
func (m *Market) EachAsset(ctx context.Context, run *Run, do func(w *work.Scratch, task, i int)) error {
	return m.EachChunk(ctx, run, func(w *work.Scratch, task, first, end int) error {
		for i := first; i < end && w.Err == nil; i++ {
			w.Reset()
			do(w, task, i)
			w.Check(ctx.Err())
		}
		return w.Err
	})
}

// CompleteStretch returns the longest run of periods in which every asset has a return.
func (m *Market) CompleteStretch() []panel.Period {
	steps := make([]int, len(m.Periods)+1)
	for _, a := range m.Assets {
		for _, spell := range a.Spells {
			steps[spell.Start]++
			steps[spell.End]--
		}
	}
	var longest []panel.Period
	start := 0 // of the run that reaches t
	present := 0
	for t := range m.Periods {
		present += steps[t]
		if present < len(m.Assets) {
			start = t + 1
		} else if t+1-start > len(longest) {
			longest = m.Periods[start : t+1]
		}
	}
	return longest
}
