package dapm

import (
	"context"
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// A betaSource estimates one asset's betas. The result lives in the scratch space, and is nil if there is none.
type betaSource interface {
	betas(w *work.Scratch, i int) *assetBetas
}

// assetBetas has a column for each period from start on. Where used is zero, so is all but y.
type assetBetas struct {
	start int
	beta  *mat.Dense
	used  []float64
	// y is the excess return, and other is the residual or, for rolling betas, the intercept.
	y, other []float64
	// weights, if set, are in the rest already: their roots in beta, y and other, and themselves in the noise.
	weights []float64
	// singular counts the returns that have no beta because the regressors are collinear,
	// and unsized those that have no size weight.
	singular, unsized int

	// With the correction: the covariance of beta's error with itself (a batch), with y and with other. Nil is zero.
	noise, noiseY, noiseOther *mat.Dense
	// variances, if set, stand for the noise of rolling betas. They are v, from the start of the first window.
	variances []float64
	// jensen is each period's effect on F̃ ⊗ β'R through the Jensen term, for log returns.
	jensen *mat.Dense
}

// sums are all that the prices of risk need of the assets. Each has a column for each period.
type sums struct {
	betaBeta, betaY, betaOther *mat.Dense // B'B (a batch), B'R and B'e
	noise, noiseY, noiseOther  *mat.Dense // what the correction takes from each
	jensen                     *mat.Dense
	variances                  *windowVariances // of the assets with whole rolling windows
	// count is the number of assets, and mass the sum of their weights.
	count, mass []float64
	tally

	all *mat.Dense // the rows above are views of it
}

// A tally counts the assets that are used, and the returns that are not.
type tally struct{ assets, singular, unsized int }

func (t *tally) merge(other tally) {
	t.assets += other.assets
	t.singular += other.singular
	t.unsized += other.unsized
}

func newSums(k, jensenRows, lags, n int) *sums {
	pairs := blas.Packed(k, 0)
	s, row := &sums{all: mat.NewDense(2*pairs+4*k+2+jensenRows+lags, n, nil)}, 0
	next := func(rows int) *mat.Dense {
		row += rows
		return s.all.Slice(row-rows, row, 0, n).(*mat.Dense)
	}
	s.betaBeta, s.betaY, s.betaOther = next(pairs), next(k), next(k)
	s.noise, s.noiseY, s.noiseOther = next(pairs), next(k), next(k)
	s.count, s.mass = next(1).RawRowView(0), next(1).RawRowView(0)
	if jensenRows > 0 {
		s.jensen = next(jensenRows)
	}
	if lags > 0 {
		s.variances = newWindowVariances(next(lags))
	}
	return s
}

func (m *model) newSums() *sums {
	jensenRows := 0
	if m.LogReturns {
		jensenRows = m.pricingRows() * len(m.risk)
	}
	return newSums(len(m.risk), jensenRows, m.sharedLags(), len(m.Periods))
}

func (m *model) clone(s *sums) *sums {
	copied := m.newSums()
	copied.all.Copy(s.all)
	copied.tally = s.tally
	return copied
}

// A ledger adds up the chunks in their order as they finish, and uses their memory again. On daily data each takes megabytes.
type ledger struct {
	sync.Mutex
	fresh func() *sums
	total *sums
	early map[int]*sums
	spare []*sums
	next  int
}

func (l *ledger) take() *sums {
	l.Lock()
	defer l.Unlock()
	if len(l.spare) == 0 {
		return l.fresh()
	}
	chunk := l.spare[0]
	l.spare = l.spare[1:]
	return chunk
}

func (l *ledger) post(task int, chunk *sums) {
	l.Lock()
	defer l.Unlock()
	for l.early[task] = chunk; l.early[l.next] != nil; l.next++ {
		chunk = l.early[l.next]
		if delete(l.early, l.next); l.total == nil {
			l.total = chunk
			continue
		}
		floats.Add(l.total.all.RawMatrix().Data, chunk.all.RawMatrix().Data)
		l.total.merge(chunk.tally)
		chunk.all.Zero()
		chunk.tally, l.spare = tally{}, append(l.spare, chunk)
	}
}

// sumAssets is the pass over the market. An asset counts as used if it has a beta in the periods from first up to end.
func (m *model) sumAssets(ctx context.Context, source betaSource, first, end int) (*sums, error) {
	ledger := &ledger{early: map[int]*sums{}, fresh: m.newSums}
	chunks := make([]*sums, m.Tasks())
	err := m.EachAsset(ctx, m.run, func(w *work.Scratch, task, i int) {
		from, to := m.Chunk(task)
		if i == from {
			chunks[task] = ledger.take()
		}
		if b := source.betas(w, i); b != nil {
			chunks[task].add(w, b, first, end)
		}
		if i == to-1 {
			ledger.post(task, chunks[task])
		}
	})
	if err != nil {
		return nil, err
	}
	total := ledger.total
	if size := floats.Norm(total.all.RawMatrix().Data, 1); math.IsNaN(size) || math.IsInf(size, 0) {
		return nil, m.notIdentified(blas.ErrNotFinite)
	}
	if total.assets < len(m.risk) {
		return nil, fmt.Errorf("%w: only %d assets have betas, and %d returns have none because the regressors around them are collinear",
			engine.ErrTooFewObservations, total.assets, total.singular)
	}
	return total, nil
}

func (s *sums) add(w *work.Scratch, b *assetBetas, first, end int) {
	s.merge(tally{singular: b.singular, unsized: b.unsized})
	if b.beta == nil {
		return
	}
	n := min(len(b.used), len(s.count)-b.start) // less any padding
	beta := w.View(b.beta, 0, 0, b.beta.RawMatrix().Rows, n)
	w.AddSquares(s.betaBeta, b.start, beta)
	for k := range beta.RawMatrix().Rows {
		w.AddProducts(s.betaY.RawRowView(k)[b.start:], beta.RawRowView(k), b.y)
		w.AddProducts(s.betaOther.RawRowView(k)[b.start:], beta.RawRowView(k), b.other)
	}
	parts := [...][2]*mat.Dense{{s.noise, b.noise}, {s.noiseY, b.noiseY}, {s.noiseOther, b.noiseOther}, {s.jensen, b.jensen}}
	for _, part := range parts {
		to, from := part[0], part[1]
		for k := 0; from != nil && k < from.RawMatrix().Rows; k++ {
			floats.Add(to.RawRowView(k)[b.start:][:n], from.RawRowView(k)[:n])
		}
	}
	weights := b.weights
	if weights == nil {
		weights = b.used
	}
	if b.variances != nil {
		s.variances.add(w, b.start, weights[:n], b.variances)
	}
	floats.Add(s.count[b.start:][:n], b.used[:n])
	floats.Add(s.mass[b.start:][:n], weights[:n])
	if from, to := max(first-b.start, 0), min(end-b.start, n); from < to && floats.Sum(b.used[from:to]) > 0 {
		s.assets++
	}
}
