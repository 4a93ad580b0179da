package sdf

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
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
	leftOut []panel.Period
	length  int
	blocks  []blockSums
	// overlaps says that a block starts in every period.
	overlaps bool

	assets, assetsUsed, observations int
	extremes                         prepare.Extremes
	// These two are known only where the moments are those of one panel.
	large    []panel.Observation
	suspects suspects
	excess   bool // a panel that was added is marked as holding excess returns
}

type blockSums struct {
	assets int
	// values has Σr, and then the lower triangle of Σrr' by rows. It may be nil while there are no assets.
	values []float64
	// partial is Σxx' over the stocks with gaps, where x is the returns, zero if missing, and then 1 for each that is not.
	partial       *mat.Dense
	partialAssets int
	// With weights the values are weighted, mass is the weights' sum, and unweighted counts the stocks that have none.
	mass       float64
	unweighted int
	prior      prepare.Prior
}

func (s *blockSums) totalWeight() float64 { return cmp.Or(s.mass, float64(s.assets)) }

// set fills the values from Σr and the corner of a Gram matrix.
func (s *blockSums) set(gram *mat.Dense, sum []float64) {
	copy(s.values, sum)
	for t := range sum {
		copy(s.row(len(sum), t), gram.RawRowView(t))
	}
}

// average sets G and r for the returns plus shift, c:  r + c  and  G + rc' + c(r+c)'.
func (s *blockSums) average(gram *mat.Dense, mean, shift []float64) {
	if s.partial != nil {
		s.averagePairs(gram, mean, shift)
		return
	}
	length, weight, data := len(shift), 1/s.totalWeight(), gram.RawMatrix().Data
	for t, sum := range s.values[:length] {
		r := sum * weight
		mean[t] = r + shift[t]
		for u, product := range s.row(length, t) {
			g := product*weight + r*shift[u] + shift[t]*mean[u]
			data[t*length+u], data[u*length+t] = g, g
		}
	}
}

func (s *blockSums) allocate(length int) {
	if s.values == nil {
		s.values = make([]float64, length*(length+3)/2)
	}
}

// row returns row t of the triangle.
func (s *blockSums) row(length, t int) []float64 { return s.values[length+t*(t+1)/2:][:t+1] }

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
		return nil, fmt.Errorf("%w: it has %s, %s, and a block has %d; use shorter blocks",
			ErrSampleTooShort, prepare.Plural(len(calendar), "period", "periods"), prepare.Span(calendar), blockLength)
	}
	if blockLength > maxLength {
		return nil, fmt.Errorf("%w: a block, or the sample of a balanced method, has %d periods and may have %d", engine.ErrOptions, blockLength, maxLength)
	}
	return &Moments{periods: calendar[:count*blockLength], leftOut: calendar[count*blockLength:], length: blockLength, blocks: make([]blockSums, count)}, nil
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
	drawn := &Moments{periods: m.periods, leftOut: m.leftOut, length: m.length, assets: m.assets, assetsUsed: m.assetsUsed, observations: m.observations}
	drawn.excess = m.excess
	for _, b := range blocks {
		drawn.blocks = append(drawn.blocks, blockSums{assets: m.blocks[b].assets, values: slices.Clone(m.blocks[b].values)})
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
		blocks[b] = Block{m.blockPeriods(b)[0], m.blockPeriods(b)[m.length-1], sums.assets, sums.partialAssets}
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

// collect fills empty moments. One task sums a whole block, in the panel's
// order, so the result does not depend on the number of workers.
func (m *Moments) collect(ctx context.Context, run *prepare.Run, returns *panel.Panel, blocks *panel.Blocks) error {
	collectors := make([]*collector, run.Workers)
	return run.For(ctx, len(m.blocks), func(worker, task int) error {
		if task == 0 {
			m.describeReturns(returns)
			m.assetsUsed = blocks.Members()
		}
		b := len(m.blocks) - 1 - task // markets grow, and large tasks should go first
		if collectors[worker] == nil {
			collectors[worker] = &collector{run.Backend, make([][]float64, 2048), mat.NewDense(m.length, m.length, nil)}
		}
		return collectors[worker].sum(&m.blocks[b], blocks, b)
	})
}

func (m *Moments) describeReturns(returns *panel.Panel) {
	sample := returns.Describe(m.periods[0], m.periods[len(m.periods)-1])
	m.assets, m.observations = sample.Assets, sample.Observations
	m.large = prepare.LargeReturns(returns, m.periods)
	m.extremes = prepare.ExtremesAmong(m.large)
}

// A collector is one worker's scratch space.
type collector struct {
	blas.Backend
	rows [][]float64
	gram *mat.Dense
}

func (c *collector) sum(sums *blockSums, blocks *panel.Blocks, b int) error {
	length, _ := c.gram.Dims()
	sums.allocate(length)
	c.gram.Zero()
	for rows := range blocks.Rows(b, c.rows) {
		sums.assets += len(rows)
		if err := c.GramRows(c.gram, sums.values[:length], rows); err != nil {
			return err
		}
	}
	sums.set(c.gram, sums.values[:length])
	return nil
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
	spell, observations, used := 0, 0, 0
	for t := max(start, 0); t < min(start+len(returns), len(m.periods)); t++ {
		x := returns[t-start]
		if math.IsNaN(x) {
			spell = 0
			continue
		}
		spell, observations = spell+1, observations+1
		if x < prepare.LowestReturn || x > prepare.HighestReturn {
			m.extremes.Add(panel.Observation{Name: name, Period: m.periods[t], Value: x})
		}
		if (t+1)%m.length == 0 && spell >= m.length {
			m.blocks[t/m.length].add(returns[t+1-start-m.length : t+1-start])
			used = 1
		}
	}
	m.assets, m.assetsUsed, m.observations = m.assets+min(observations, 1), m.assetsUsed+used, m.observations+observations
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

func (s *blockSums) add(returns []float64) {
	s.assets++
	s.allocate(len(returns))
	floats.Add(s.values[:len(returns)], returns)
	for t, x := range returns {
		floats.AddScaled(s.row(len(returns), t), x, returns[:t+1])
	}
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
		if ours := &m.blocks[b]; theirs.assets > 0 {
			ours.allocate(m.length)
			ours.assets += theirs.assets
			floats.Add(ours.values, theirs.values)
		}
	}
	m.assets, m.assetsUsed, m.observations = m.assets+other.assets, m.assetsUsed+other.assetsUsed, m.observations+other.observations
	m.extremes.Merge(other.extremes)
	m.excess = m.excess || other.excess
	return nil
}
