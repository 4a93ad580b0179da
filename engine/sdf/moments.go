package sdf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// A Block is a stretch of the sample, and the number of stocks with a return in every period of it.
type Block struct {
	From, To panel.Period
	Assets   int
	// Partial counts the further stocks that pairwise moments keep.
	Partial int
}

// Moments are all that the estimator needs of the returns: for each block, the
// number of stocks in it and the sums of r and rr' over them. Their size does
// not depend on the number of stocks. They hold returns as given, and so serve
// excess and gross models alike.
//
// Add each stock once, whole. A call that fails leaves the moments unchanged.
// Calls that add must not overlap with any other call: to add in parallel, give
// each goroutine its own Moments and merge them.
type Moments struct {
	periods []panel.Period // those in whole blocks
	leftOut []panel.Period // those after them
	length  int            // of a block
	blocks  []blockSums
	// overlaps says that a block starts in every period.
	overlaps bool

	assets       int // the stocks with a return in the periods
	assetsUsed   int // those of them that are in a block
	observations int // the returns
	extremes     prepare.Extremes
	excess       bool // a panel that was added is marked as holding excess returns

	// These two are known only where the moments are those of one panel.
	large    []panel.Observation
	suspects suspects
}

// NewMoments returns moments of no stocks, for blocks that start at the first
// of the periods. Periods after the last whole block are left out.
func NewMoments(periods []panel.Period, blockLength int) (*Moments, error) {
	if blockLength < 1 {
		return nil, fmt.Errorf("%w: the block length is %d", engine.ErrOptions, blockLength)
	}
	calendar, err := panel.Calendar(periods)
	if err != nil {
		return nil, err
	}
	if !slices.Equal(calendar, periods) {
		return nil, fmt.Errorf("%w: the periods of the moments must be consecutive", panel.ErrInvalid)
	}
	count := len(calendar) / blockLength
	if count == 0 {
		return nil, fmt.Errorf("%w: it has %s, %s, and a block has %d; use shorter blocks", ErrSampleTooShort,
			prepare.Plural(len(calendar), "period", "periods"), prepare.Span(calendar), blockLength)
	}
	if blockLength > maxLength {
		return nil, fmt.Errorf("%w: a block, or the sample of a balanced method, has %d periods and may have %d",
			engine.ErrOptions, blockLength, maxLength)
	}
	used := count * blockLength
	return &Moments{
		periods: calendar[:used],
		leftOut: calendar[used:],
		length:  blockLength,
		blocks:  make([]blockSums, count),
	}, nil
}

// Resample returns moments with the given blocks of m in the places of its own, for a bootstrap.
// The factors must be rearranged alike. The counts of stocks and returns in the whole sample stay those of m.
func (m *Moments) Resample(blocks []int) (*Moments, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	if len(blocks) != len(m.blocks) || slices.Min(blocks) < 0 || slices.Max(blocks) >= len(blocks) {
		return nil, fmt.Errorf("%w: it takes %d numbers of blocks, each below that", engine.ErrOptions, len(m.blocks))
	}
	drawn := &Moments{
		periods:      m.periods,
		leftOut:      m.leftOut,
		length:       m.length,
		assets:       m.assets,
		assetsUsed:   m.assetsUsed,
		observations: m.observations,
		excess:       m.excess,
	}
	for _, b := range blocks {
		source := &m.blocks[b]
		drawn.blocks = append(drawn.blocks, blockSums{assets: source.assets, values: slices.Clone(source.values)})
	}
	return drawn, nil
}

func (m *Moments) check() error {
	if m == nil || m.length == 0 {
		return fmt.Errorf("%w: Moments must come from NewMoments", engine.ErrOptions)
	}
	return nil
}

func (m *Moments) blockPeriods(b int) []panel.Period { return m.periods[m.start(b):][:m.length] }

// Blocks returns the blocks, with the number of stocks that each has so far.
func (m *Moments) Blocks() []Block {
	blocks := make([]Block, len(m.blocks))
	for b, sums := range m.blocks {
		periods := m.blockPeriods(b)
		blocks[b] = Block{From: periods[0], To: periods[m.length-1], Assets: sums.assets, Partial: sums.partialAssets}
	}
	return blocks
}

// Sums returns copies of Σr and Σrr' over the stocks in block b, which must index [Moments.Blocks].
func (m *Moments) Sums(b int) (sum []float64, gram *mat.SymDense) {
	sums := m.blocks[b]
	sums.allocate(m.length)
	gram = mat.NewSymDense(m.length, nil)
	for t := range m.length {
		for s, x := range sums.row(m.length, t) {
			gram.SetSym(t, s, x)
		}
	}
	return slices.Clone(sums.values[:m.length]), gram
}

// AddPanel adds every stock of a panel. It is the fast way to add many.
func (m *Moments) AddPanel(ctx context.Context, returns *panel.Panel, opts engine.Options) error {
	if err := m.check(); err != nil {
		return err
	}
	run, err := prepare.NewRun(opts, len(m.blocks))
	if err != nil {
		return err
	}
	added, err := NewMoments(m.periods, m.length)
	if err != nil {
		return err
	}
	blocks, err := returns.Blocks(m.periods, m.length)
	if err != nil {
		return err
	}
	if err := added.collect(ctx, run, returns, blocks); err != nil {
		return err
	}
	added.excess = returns.Excess()
	return m.Merge(added)
}

// AddAsset adds one stock, whose returns are for consecutive periods from first on.
// NaN is missing. The name is for messages. Daily returns must start within the
// periods of the moments, since the trading days before them are unknown.
func (m *Moments) AddAsset(name string, first panel.Period, returns []float64) error {
	if err := m.check(); err != nil {
		return err
	}
	start, err := m.position(first)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	if i := slices.IndexFunc(returns, func(x float64) bool { return math.IsInf(x, 0) }); i >= 0 {
		return fmt.Errorf("%w: return %d of %s is infinite", panel.ErrInvalid, i, name)
	}
	spell := 0 // the returns in a row, up to period t
	observations := 0
	used := false
	for t := max(start, 0); t < min(start+len(returns), len(m.periods)); t++ {
		x := returns[t-start]
		if math.IsNaN(x) {
			spell = 0
			continue
		}
		spell++
		observations++
		if x < prepare.LowestReturn || x > prepare.HighestReturn {
			m.extremes.Add(panel.Observation{Name: name, Period: m.periods[t], Value: x})
		}
		endsBlock := (t+1)%m.length == 0
		if endsBlock && spell >= m.length {
			end := t + 1 - start
			m.blocks[t/m.length].add(returns[end-m.length : end])
			used = true
		}
	}
	m.observations += observations
	if observations > 0 {
		m.assets++
	}
	if used {
		m.assetsUsed++
	}
	return nil
}

// position counts periods from the first of the moments.
func (m *Moments) position(p panel.Period) (int, error) {
	if f := m.periods[0].Frequency(); p.Frequency() != f {
		return 0, fmt.Errorf("%w: the moments are %v, and the period %q is not", panel.ErrFrequency, f, p)
	}
	if p.Frequency().PerYear() <= 12 { // only days and weeks can be skipped
		return p.Sub(m.periods[0]), nil
	}
	t, found := slices.BinarySearchFunc(m.periods, p, panel.Period.Compare)
	if !found && t < len(m.periods) {
		return 0, fmt.Errorf("%w: %v is not one of the days or weeks of the moments", panel.ErrInvalid, p)
	}
	return t, nil
}

// Merge adds the stocks of other, which must have the same blocks.
func (m *Moments) Merge(other *Moments) error {
	for _, moments := range []*Moments{m, other} {
		if err := moments.check(); err != nil {
			return err
		}
	}
	if m.length != other.length || !slices.Equal(m.periods, other.periods) {
		return fmt.Errorf("%w: cannot merge blocks of %d periods %s with blocks of %d periods %s",
			engine.ErrOptions, m.length, prepare.Span(m.periods), other.length, prepare.Span(other.periods))
	}
	for b, theirs := range other.blocks {
		if theirs.assets > 0 {
			ours := &m.blocks[b]
			ours.allocate(m.length)
			ours.assets += theirs.assets
			floats.Add(ours.values, theirs.values)
		}
	}
	m.assets += other.assets
	m.assetsUsed += other.assetsUsed
	m.observations += other.observations
	m.extremes.Merge(other.extremes)
	m.excess = m.excess || other.excess
	return nil
}
