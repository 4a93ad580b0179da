package twopass

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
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
	own regressions // the first pass, once a method has needed it
}

// A crossSection is one method's regressions.
// Its matrices have a column for each period, which is zero if that is skipped.
type crossSection struct {
	*stocks
	method   Method
	series   *mat.Dense // Γ_t
	inverses *mat.Dense // H_t⁻¹, by rows
	market   []float64  // the mean return
	kept     []float64  // 1, or 0 if skipped
}

func (s *stocks) estimate(ctx context.Context, method Method) (*estimate, error) {
	if s.own.rows == nil {
		own, err := s.regressAll(ctx)
		if err != nil {
			return nil, err
		}
		s.own = own
	}
	c := &crossSection{stocks: s, method: method}
	e := &estimate{use: s.use, corrected: s.correct, share: 1}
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
	e.series = c.series
	e.kept = c.kept
	e.gamma = work.Apply(c.series, c.kept)
	floats.Scale(1/floats.Sum(c.kept), e.gamma)
	return e, c.score(ctx, e)
}

// checkAssets counts those that have no betas, and refuses those that WLS cannot weigh.
func (c *crossSection) checkAssets(e *estimate) error {
	byOwnVariance := c.method == WLS && !c.pools() // the weights are 1/s², with no floor

	least := c.k + 4 // so that df - 2 is positive
	if byOwnVariance && c.correct && c.MinObs < least {
		return fmt.Errorf("%w: corrected WLS needs %d returns of each asset, and %d are asked for",
			engine.ErrOptions, least, c.MinObs)
	}
	for i := range c.Assets {
		r, ok := c.own.at(i)
		switch {
		case !ok:
			e.use.Collinear++
		case byOwnVariance && r.variance == 0:
			return c.noWeight(i)
		}
	}
	if e.use.Collinear > 0 {
		e.warnings = append(e.warnings, prepare.Plural(e.use.Collinear, "asset is", "assets are")+
			" left out: the factors are collinear over their lives, so they have no betas")
	}
	return nil
}

// sumTasks is the number of chunks in a pass that sums by period. It is small, since each has its own sums.
func (s *sample) sumTasks() int {
	const most = 12
	return min(most, s.Tasks())
}

// An adder adds the terms of asset i to sums that have a column for each period.
type adder func(w *work.Scratch, sums *mat.Dense, i int, r regression)

// sumByPeriod adds up the terms of the assets that have betas, in so many rows. Another job may run beside it.
func (c *crossSection) sumByPeriod(ctx context.Context, rows int, beside func(), add adder) (*mat.Dense, error) {
	extra := 0
	if beside != nil {
		extra = 1
	}
	chunks := c.sumTasks()
	width := len(c.Periods) + work.Padded(1) // with room for a life in whole vectors
	size := rows * width
	room := bigmem.Floats(chunks * size)
	err := c.run.Each(ctx, extra+chunks, func(w *work.Scratch, task int) error {
		if task < extra {
			beside()
			return nil
		}
		chunk := task - extra
		sums := mat.NewDense(rows, width, room[chunk*size:][:size])
		first := chunk * len(c.Assets) / chunks
		end := (chunk + 1) * len(c.Assets) / chunks
		for i := first; i < end && w.Err == nil; i++ {
			if r, ok := c.own.at(i); ok {
				w.Reset()
				add(w, sums, i, r)
			}
			w.Check(ctx.Err())
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for chunk := 1; chunk < chunks; chunk++ {
		floats.Add(room[:size], room[chunk*size:][:size])
	}
	return c.w.Wrap(room, rows, len(c.Periods), width), nil
}

// A member is an asset as the cross-sections see it, over its life.
type member struct {
	prepare.Asset
	x      []float64       // the steady regressors
	moving *mat.Dense      // the others, if any
	priced []prepare.Spell // in which it has a return and every characteristic
	y      []float64       // its excess returns, and zero in its gaps
}

func (c *crossSection) member(w *work.Scratch, i int, r regression) member {
	m := member{Asset: c.Assets[i], x: w.Take(c.steady), priced: c.pricedSpells(i)}
	c.regressors(m.x, i, r.theta[1:])
	m.y = w.Zeros(m.End - m.Start)
	c.Fill(m.y, i, m.Start)
	if len(c.moving) > 0 {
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
			row := sums.RawRowView(first + len(m.x) + j)
			w.AddProducts(row[m.Start:], weighted, m.moving.RawRowView(j))
		}
	}
}

// skipPeriods sets kept, and says what it leaves out. It takes the number of assets in each period,
// and whether their regressors are clear of their noise and give a solution.
func (c *crossSection) skipPeriods(e *estimate, counts []float64, distinct, solved []bool) error {
	e.use.MinAssets = c.MinAssets
	if c.MinAssets == 0 {
		q := len(c.names)
		fullest := int(slices.Max(counts))
		e.use.MinAssets = max(q, min(2*q, fullest))
	}
	c.kept = make([]float64, len(counts))
	var thin, singular []panel.Period
	for t, period := range c.Periods {
		switch {
		case int(counts[t]) < e.use.MinAssets:
			thin = append(thin, period)
		case !distinct[t] || !solved[t]:
			singular = append(singular, period)
		default:
			c.kept[t] = 1
			e.use.Observations += int(counts[t])
			continue
		}
		e.use.SkippedPeriods = append(e.use.SkippedPeriods, period)
	}
	switch {
	case len(counts)-len(thin) < 2:
		return fmt.Errorf("%w: fewer than two periods have the %d assets that a regression needs",
			engine.ErrTooFewObservations, e.use.MinAssets)
	case floats.Sum(c.kept) < 2:
		return c.notIdentified(c.correct, blas.ErrSingular)
	}
	if len(thin) > 0 {
		count := prepare.Plural(len(thin), "period is", "periods are")
		e.warnings = append(e.warnings, fmt.Sprintf("%s skipped for having fewer than %d assets: %s",
			count, e.use.MinAssets, prepare.Stretches(thin, c.Periods)))
	}
	if len(singular) > 0 {
		count := prepare.Plural(len(singular), "period", "periods")
		why := "whose regressors are collinear, or within their noise of it, as outliers and useless factors make them"
		if name := c.sameIn(singular); name != "" {
			why = "in which all the assets have the same " + name
		}
		e.warnings = append(e.warnings, fmt.Sprintf("%s skips %s %s: %s",
			c.fitTitle(c.method), count, why, prepare.Stretches(singular, c.Periods)))
	}
	return nil
}
