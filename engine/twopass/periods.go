package twopass

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// solve runs every period's regression, as one batch. The type stocks has the formula.
func (c *crossSection) solve(ctx context.Context, e *estimate) error {
	w := c.w
	q := len(c.names)
	var steady *mat.Dense
	sumSteady := func() { steady = c.steadySums() }
	sums, err := c.sumByPeriod(ctx, c.firstRowOf(len(c.moving)), sumSteady, c.addChanging)
	if err != nil {
		return err
	}
	if !isFinite(mat.Norm(sums, 1) + mat.Norm(steady, 1)) {
		return c.notIdentified(false, blas.ErrNotFinite)
	}
	pairs := blas.Packed(c.steady, 0)
	squares := w.Rows(steady, 0, pairs)
	noise := w.Rows(steady, pairs, blas.Packed(1+c.k, 0))
	counts := steady.RawRowView(steady.RawMatrix().Rows - 1)

	normal := c.rawSquares(squares, sums) // H_t, once its noise is out
	betaNoise := c.placeNoise(noise)
	normal.Sub(normal, betaNoise)
	distinct := infer.ClearOfNoise(w, normal, betaNoise, counts)
	solutions := c.targets(sums, noise)
	solved := w.SolveBatch(solutions, normal)
	if err := c.skipPeriods(e, counts, distinct, solved); err != nil {
		return err
	}

	solutions = w.ScaleColumns(solutions, c.kept)
	c.series = w.Rows(solutions, 0, q)
	c.inverses = w.Rows(solutions, q, q*q)
	c.market = make([]float64, len(counts))
	for t, count := range counts {
		c.market[t] = c.kept[t] * sums.At(0, t) / max(count, 1)
	}
	return w.Err
}

// addChanging adds an asset to what changes over a life. The rows are ΣR, then X'WR,
// and then X'Wv for each moving characteristic v.
func (c *crossSection) addChanging(w *work.Scratch, sums *mat.Dense, i int, r regression) {
	m := c.member(w, i, r)
	totals := sums.RawRowView(0)
	for _, s := range m.priced {
		floats.Add(totals[s.Start:s.End], m.y[s.Start-m.Start:s.End-m.Start])
	}
	weight := c.weight(r)
	m.addWeighted(w, sums, 1, weight, m.y)
	for j := range c.moving {
		m.addWeighted(w, sums, c.firstRowOf(j), weight, m.moving.RawRowView(j))
	}
}

// firstRowOf returns where those sums have moving characteristic j.
func (c *crossSection) firstRowOf(j int) int { return 1 + len(c.names)*(1+j) }

// steadySums returns what is constant over a life, summed for each period: the batches w xx' and w s²M, and a count.
func (c *crossSection) steadySums() *mat.Dense {
	size := 1 + c.k
	width := blas.Packed(c.steady, 0) + blas.Packed(size, 0) + 1
	tree := newSpellTree(len(c.Periods), width)
	row := make([]float64, 0, width)
	x := make([]float64, c.steady)
	for i := range c.Assets {
		r, ok := c.own.at(i)
		if !ok {
			continue
		}
		c.regressors(x, i, r.theta[1:])
		row = row[:0]
		weight := c.weight(r)
		for a := range x {
			for _, other := range x[:a+1] {
				row = append(row, weight*x[a]*other)
			}
		}
		noise := c.noise(i, r)
		for a := range size {
			for _, m := range r.inverse[a*size:][:a+1] {
				row = append(row, noise*m)
			}
		}
		row = append(row, 1)
		for _, spell := range c.pricedSpells(i) {
			tree.add(spell, row)
		}
	}
	return tree.totals()
}

// rawSquares returns the batch Σ w xx' of all the regressors, from that of the steady ones and the sums of addChanging.
func (c *crossSection) rawSquares(steady, sums *mat.Dense) *mat.Dense {
	w := c.w
	squares := w.Matrix(blas.Packed(len(c.names), 0), len(c.Periods))
	squares.Copy(steady)
	for j := range c.moving {
		a := c.steady + j
		products := w.Rows(sums, c.firstRowOf(j), a+1) // with the regressors up to itself
		w.Rows(squares, blas.Packed(a, 0), a+1).Copy(products)
	}
	return squares
}

// placeNoise returns the batch Σ w s² M_ββ in the places of the premia, from the batch Σ w s² M.
func (c *crossSection) placeNoise(noise *mat.Dense) *mat.Dense {
	placed := c.w.ZeroMatrix(blas.Packed(len(c.names), 0), len(c.Periods))
	for a := range c.k {
		for b := range a + 1 {
			placed.SetRow(blas.Packed(c.first+a, c.first+b), noise.RawRowView(blas.Packed(1+a, 1+b)))
		}
	}
	return placed
}

// targets returns the right-hand sides for Γ_t and H_t⁻¹: Σ w (xR - s² [Mz]_β), and then the identity.
func (c *crossSection) targets(sums, noise *mat.Dense) *mat.Dense {
	w := c.w
	q := len(c.names)
	targets := w.ZeroMatrix(q+q*q, len(c.Periods))
	targets.Copy(w.Rows(sums, 1, q))
	shared := w.MulBatch(noise, c.z)
	for a := range c.k {
		floats.Sub(targets.RawRowView(c.first+a), shared.RawRowView(1+a))
	}
	for a := range q {
		floats.AddConst(1, targets.RawRowView(q+a*q+a))
	}
	return targets
}

// weight returns w.
func (c *crossSection) weight(r regression) float64 {
	if c.method == WLS {
		return 1 / r.variance
	}
	return 1
}

// noise returns an unbiased estimate of w σ². For WLS that is the mean of σ²/s² under normality.
func (c *crossSection) noise(i int, r regression) float64 {
	switch {
	case !c.correct:
		return 0
	case c.method == WLS:
		df := float64(c.Assets[i].Count - c.k - 1)
		return df / (df - 2)
	}
	return r.variance
}
