package twopass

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
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/panel"
)

// stocks has OLS and WLS for any panel. The leave-out correction and weights take the pooled equations.
// Otherwise each period has its own regression,
//
//	Γ_t = H_t⁻¹ Σ_i w_i (x_i R_it - s_i² [M_i z_t]_β),   H_t = Σ_i w_i (x_i x_i' - s_i² [M_i]_ββ),   M = (Z'Z)⁻¹
//
// over the stocks that it has, and Γ is their mean. The terms in s² are the covariances of
// the betas' error with the return and with itself. On a balanced panel that is Shanken's (1992) estimator.
type stocks struct {
	*model
	own regressions
}

// A crossSection is one method's regressions. Its matrices have a column for each period, which is zero if that is skipped.
type crossSection struct {
	*stocks
	method   Method
	series   *mat.Dense // Γ_t
	inverses *mat.Dense // H_t⁻¹, by rows
	market   []float64  // the mean return
	kept     []float64  // 1, or 0 if skipped
}

func (s *stocks) estimate(ctx context.Context, method Method) (e *estimate, err error) {
	if s.own.rows == nil {
		if s.own, err = s.regressAll(ctx); err != nil {
			return nil, err
		}
	}
	c := &crossSection{stocks: s, method: method}
	e = &estimate{use: s.use, corrected: s.correct, share: 1}
	e.firstPass = func(theta []float64, i int) { copy(theta, s.own.rows.RawRowView(i)) }
	if err := c.checkAssets(e); err != nil {
		return nil, err
	}
	if s.pools() {
		return e, c.solvePooled(ctx, e)
	}
	if err := c.solve(ctx, e); err != nil {
		return nil, err
	}
	e.series, e.kept, e.gamma = c.series, c.kept, work.Apply(c.series, c.kept)
	floats.Scale(1/floats.Sum(c.kept), e.gamma)
	return e, c.score(ctx, e)
}

func (c *crossSection) checkAssets(e *estimate) error {
	if c.method == WLS && c.correct && !c.pools() && c.MinObs < c.k+4 {
		return fmt.Errorf("%w: corrected WLS needs %d returns of each asset, and %d are asked for", engine.ErrOptions, c.k+4, c.MinObs)
	}
	for i := range c.Assets {
		if r, ok := c.own.at(i); !ok {
			e.use.Collinear++
		} else if r.variance == 0 && c.method == WLS && !c.pools() {
			return c.noWeight(i)
		}
	}
	if e.use.Collinear > 0 {
		e.warnings = append(e.warnings, prepare.Plural(e.use.Collinear, "asset is", "assets are")+" left out: the factors are collinear over their lives, so they have no betas")
	}
	return nil
}

func (c *crossSection) weight(r regression) float64 {
	if c.method == WLS {
		return 1 / r.variance
	}
	return 1
}

// noise returns an unbiased estimate of w σ². For WLS that is the mean of σ²/s² under normality.
func (c *crossSection) noise(i int, r regression) float64 {
	switch df := float64(c.Assets[i].Count - c.k - 1); {
	case !c.correct:
		return 0
	case c.method == WLS:
		return df / (df - 2)
	}
	return r.variance
}

// sumTasks is the number of chunks in a pass that sums by period. It is small, since each has its own sums.
func (s *sample) sumTasks() int { return min(12, s.Tasks()) }

// sumByPeriod adds up what each asset with betas adds to a matrix with a column for each period. Another job may run beside it.
func (c *crossSection) sumByPeriod(ctx context.Context, rows int, beside func(), add func(w *work.Scratch, sums *mat.Dense, i int, r regression)) (*mat.Dense, error) {
	tasks, extra := c.sumTasks(), int(work.Indicator(beside != nil))
	n := len(c.Periods) + work.Padded(1) // with room for a life in whole vectors
	room := bigmem.Floats(tasks * rows * n)
	err := c.run.Each(ctx, extra+tasks, func(w *work.Scratch, task int) error {
		if task -= extra; task < 0 {
			beside()
			return nil
		}
		sums := mat.NewDense(rows, n, room[task*rows*n:][:rows*n])
		for i := task * len(c.Assets) / tasks; i < (task+1)*len(c.Assets)/tasks && w.Err == nil; i++ {
			if r, ok := c.own.at(i); ok {
				w.Reset()
				add(w, sums, i, r)
			}
			w.Check(ctx.Err())
		}
		return nil
	})
	for task := 1; task < tasks; task++ {
		floats.Add(room[:rows*n], room[task*rows*n:][:rows*n])
	}
	return c.w.Wrap(room, rows, len(c.Periods), n), err
}

// A member is an asset as the cross-sections see it, over its life.
type member struct {
	prepare.Asset
	x      []float64  // the steady regressors
	moving *mat.Dense // the others, if any
	priced []prepare.Spell
	y      []float64
}

func (c *crossSection) member(w *work.Scratch, i int, r regression) member {
	m := member{Asset: c.Assets[i], x: w.Take(c.steady), priced: c.pricedSpells(i)}
	c.regressors(m.x, i, r.theta[1:])
	m.y = w.Zeros(m.End - m.Start)
	if c.Fill(m.y, i, m.Start); len(c.moving) > 0 {
		m.moving = c.movingValues(w, i, m.priced)
	}
	return m
}

// addWeighted adds weight x_t y_t to the rows of sums from first on, in the periods in which the asset is priced.
func (m *member) addWeighted(w *work.Scratch, sums *mat.Dense, first int, weight float64, y []float64) {
	x := w.Column(floats.ScaleTo(w.Take(len(m.x)), weight, m.x))
	for _, s := range m.priced {
		w.AddMul(sums, first, s.Start, x, w.Row(y[s.Start-m.Start:s.End-m.Start]))
	}
	if m.moving != nil {
		weighted := floats.ScaleTo(w.Take(len(y)), weight, y)
		for j := range m.moving.RawMatrix().Rows {
			w.AddProducts(sums.RawRowView(first + len(m.x) + j)[m.Start:], weighted, m.moving.RawRowView(j))
		}
	}
}

// steadySums returns what is constant over a life, summed for each period: w xx', w s²M and a count.
func (c *crossSection) steadySums() *mat.Dense {
	p, pairs := 1+c.k, blas.Packed(c.steady, 0)
	row, x := make([]float64, 0, pairs+blas.Packed(p, 0)+1), make([]float64, c.steady)
	tree := newSpellTree(len(c.Periods), cap(row))
	for i := range c.Assets {
		r, ok := c.own.at(i)
		if !ok {
			continue
		}
		c.regressors(x, i, r.theta[1:])
		row, weight, noise := row[:0], c.weight(r), c.noise(i, r)
		for a := range x {
			for _, other := range x[:a+1] {
				row = append(row, weight*x[a]*other)
			}
		}
		for a := range p {
			for _, m := range r.inverse[a*p:][:a+1] {
				row = append(row, noise*m)
			}
		}
		for _, spell := range c.pricedSpells(i) {
			tree.add(spell, append(row, 1))
		}
	}
	return tree.totals()
}

// solve runs every period's regression.
func (c *crossSection) solve(ctx context.Context, e *estimate) error {
	w, q, n, pairs := c.w, len(c.names), len(c.Periods), blas.Packed(c.steady, 0)
	var steady *mat.Dense
	// The rows are ΣR, X'WR, and X'Wv for each moving characteristic v.
	sums, err := c.sumByPeriod(ctx, 1+q*(1+len(c.moving)), func() { steady = c.steadySums() }, func(w *work.Scratch, sums *mat.Dense, i int, r regression) {
		m := c.member(w, i, r)
		for _, s := range m.priced {
			floats.Add(sums.RawRowView(0)[s.Start:s.End], m.y[s.Start-m.Start:s.End-m.Start])
		}
		m.addWeighted(w, sums, 1, c.weight(r), m.y)
		for j := range c.moving {
			m.addWeighted(w, sums, 1+q*(1+j), c.weight(r), m.moving.RawRowView(j))
		}
	})
	if err != nil {
		return err
	}
	if size := mat.Norm(sums, 1) + mat.Norm(steady, 1); math.IsNaN(size) || math.IsInf(size, 0) {
		return c.notIdentified(false, blas.ErrNotFinite)
	}
	noise, counts := w.Rows(steady, pairs, blas.Packed(1+c.k, 0)), steady.RawRowView(steady.RawMatrix().Rows-1)
	normal, betaNoise := w.Matrix(blas.Packed(q, 0), n), w.ZeroMatrix(blas.Packed(q, 0), n)
	normal.Copy(w.Rows(steady, 0, pairs))
	for a := c.steady; a < q; a++ {
		w.Rows(normal, blas.Packed(a, 0), a+1).Copy(w.Rows(sums, 1+q*(1+a-c.steady), a+1))
	}
	solved, shared := w.ZeroMatrix(q+q*q, n), w.MulBatch(noise, c.z)
	solved.Copy(w.Rows(sums, 1, q))
	for a := range c.k {
		floats.Sub(solved.RawRowView(c.first+a), shared.RawRowView(1+a))
		for b := range a + 1 {
			betaNoise.SetRow(blas.Packed(c.first+a, c.first+b), noise.RawRowView(blas.Packed(1+a, 1+b)))
		}
	}
	for a := range q {
		floats.AddConst(1, solved.RawRowView(q+a*q+a))
	}
	normal.Sub(normal, betaNoise)
	if err := c.skipPeriods(e, counts, infer.ClearOfNoise(w, normal, betaNoise, counts), w.SolveBatch(solved, normal)); err != nil {
		return err
	}
	solved = w.ScaleColumns(solved, c.kept)
	c.series, c.inverses, c.market = w.Rows(solved, 0, q), w.Rows(solved, q, q*q), make([]float64, n)
	for t, count := range counts {
		c.market[t] = c.kept[t] * sums.At(0, t) / max(count, 1)
	}
	return w.Err
}

// skipPeriods sets kept, and says what it leaves out.
func (c *crossSection) skipPeriods(e *estimate, counts []float64, distinct, solved []bool) error {
	q := len(c.names)
	e.use.MinAssets, c.kept = cmp.Or(c.MinAssets, max(q, min(2*q, int(slices.Max(counts))))), make([]float64, len(counts))
	var thin, singular []panel.Period
	for t, period := range c.Periods {
		switch {
		case int(counts[t]) < e.use.MinAssets:
			thin = append(thin, period)
		case !distinct[t] || !solved[t]:
			singular = append(singular, period)
		default:
			c.kept[t], e.use.Observations = 1, e.use.Observations+int(counts[t])
			continue
		}
		e.use.SkippedPeriods = append(e.use.SkippedPeriods, period)
	}
	switch {
	case len(counts)-len(thin) < 2:
		return fmt.Errorf("%w: fewer than two periods have the %d assets that a regression needs", engine.ErrTooFewObservations, e.use.MinAssets)
	case floats.Sum(c.kept) < 2:
		return c.notIdentified(c.correct, blas.ErrSingular)
	}
	if len(thin) > 0 {
		e.warnings = append(e.warnings, fmt.Sprintf("%s skipped for having fewer than %d assets: %s",
			prepare.Plural(len(thin), "period is", "periods are"), e.use.MinAssets, prepare.Stretches(thin, c.Periods)))
	}
	if len(singular) > 0 {
		e.warnings = append(e.warnings, fmt.Sprintf("%s skips %s whose regressors are collinear, "+
			"or within their noise of it, as outliers and useless factors make them: %s",
			c.fitTitle(c.method), prepare.Plural(len(singular), "period", "periods"), prepare.Stretches(singular, c.Periods)))
	}
	return nil
}
