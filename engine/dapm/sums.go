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
	// singular counts the returns that have no beta because the regressors are collinear.
	singular int

	// With the correction: the covariance of beta's error with itself (a batch), with y and with other. Nil is zero.
	noise, noiseY, noiseOther *mat.Dense
	// jensen is each period's effect on F̃ ⊗ β'R through the Jensen term, for log returns.
	jensen *mat.Dense
}

// sums are all that the prices of risk need of the assets. Each has a column for each period.
type sums struct {
	betaBeta, betaY, betaOther *mat.Dense // B'B (a batch), B'R and B'e, corrected
	noise                      *mat.Dense // what the correction took from B'B
	jensen                     *mat.Dense
	count                      []float64
	assets, singular           int

	all *mat.Dense // the rows above are views of it
}

func newSums(k, jensenRows, n int) *sums {
	pairs := blas.Packed(k, 0)
	s, row := &sums{all: mat.NewDense(2*pairs+2*k+1+jensenRows, n, nil)}, 0
	next := func(rows int) *mat.Dense {
		row += rows
		return s.all.Slice(row-rows, row, 0, n).(*mat.Dense)
	}
	s.betaBeta, s.betaY, s.betaOther, s.noise, s.count = next(pairs), next(k), next(k), next(pairs), next(1).RawRowView(0)
	if jensenRows > 0 {
		s.jensen = next(jensenRows)
	}
	return s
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
		l.total.assets, l.total.singular = l.total.assets+chunk.assets, l.total.singular+chunk.singular
		chunk.all.Zero()
		chunk.assets, chunk.singular, l.spare = 0, 0, append(l.spare, chunk)
	}
}

// sumAssets is the pass over the market. An asset counts as used if it has a beta in the periods from first up to end.
func (m *model) sumAssets(ctx context.Context, source betaSource, first, end int) (*sums, error) {
	ledger := &ledger{early: map[int]*sums{}, fresh: func() *sums {
		return newSums(len(m.risk), int(work.Indicator(m.LogReturns))*m.pricingRows()*len(m.risk), len(m.Periods))
	}}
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
	total.betaBeta.Sub(total.betaBeta, total.noise)
	return total, nil
}

func (s *sums) add(w *work.Scratch, b *assetBetas, first, end int) {
	s.singular += b.singular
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
	for _, part := range [...]struct {
		to, from *mat.Dense
		sign     float64
	}{{s.noise, b.noise, 1}, {s.betaY, b.noiseY, -1}, {s.betaOther, b.noiseOther, -1}, {s.jensen, b.jensen, 1}} {
		for k := 0; part.from != nil && k < part.from.RawMatrix().Rows; k++ {
			floats.AddScaled(part.to.RawRowView(k)[b.start:][:n], part.sign, part.from.RawRowView(k)[:n])
		}
	}
	floats.Add(s.count[b.start:][:n], b.used[:n])
	if from, to := max(first-b.start, 0), min(end-b.start, n); from < to && floats.Sum(b.used[from:to]) > 0 {
		s.assets++
	}
}

// report counts what was used in the periods that have a weight, and warns of betas that are mostly noise.
func (s *sums) report(fit *Fit, weights []float64) {
	fit.Use.Assets, fit.Use.SingularWindows, fit.Use.Observations = s.assets, s.singular, int(floats.Dot(s.count, weights))
	if s.singular > 0 {
		fit.Warnings = append(fit.Warnings, fmt.Sprintf("%d returns are left out: the regressors around them are collinear, so they have no beta", s.singular))
	}
	for k, name := range fit.Risk {
		noise := floats.Dot(s.noise.RawRowView(blas.Packed(k, k)), weights)
		if share := noise / (noise + floats.Dot(s.betaBeta.RawRowView(blas.Packed(k, k)), weights)); share > 0.8 {
			fit.Warnings = append(fit.Warnings, fmt.Sprintf(
				"noise is %.0f%% of the squared betas on %s, so its price is weakly identified", 100*share, name))
		}
	}
}
