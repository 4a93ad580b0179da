package dapm

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// betas gives each period those of the window that ends just before it.
func (r *windows) betas(w *work.Scratch, i int) *assetBetas {
	f, p, k := r.fit(w, i, r.correct), r.p, len(r.risk)
	m := len(f.solved) - 1 // the last window has no period after it
	if m == 0 {
		return nil
	}
	b := &assetBetas{start: f.Start + r.Window, y: f.Y[r.Window:], used: w.Zeros(m), other: f.coefficients.RawRowView(0)}
	w.AddProducts(b.used, f.Seen[r.Window:], f.solved)
	b.singular = int(floats.Dot(f.Seen[r.Window:], f.enough[:m]) - floats.Sum(b.used))
	b.beta = w.ScaleColumns(w.View(f.coefficients, p-k, 0, k, m), b.used)
	if r.leavesOut() {
		if !r.addOwnNoise(w, b, f, i) {
			return &assetBetas{singular: b.singular + int(floats.Sum(b.used))}
		}
	} else if r.correct { // the next return is outside the window, so only the intercept shares the betas' error
		scale := w.Zeros(m)
		w.AddProducts(scale, b.used, f.variances)
		b.noise, b.noiseOther = w.ZeroMatrix(blas.Packed(k, 0), m), w.ZeroMatrix(k, m)
		for row := range k {
			w.AddProducts(b.noiseOther.RawRowView(row), scale, f.inverses.RawRowView(row*p))
			for col := range row + 1 {
				w.AddProducts(b.noise.RawRowView(blas.Packed(row, col)), scale, f.inverses.RawRowView(row*p+p-k+col))
			}
		}
	}
	return b
}

// fitRolling is section 5.1. Each period has a cross-sectional regression on the
// betas. Fama-MacBeth averages the slopes for the windows' intercepts (equation 26).
// Ferson-Harvey regresses on F̃ the slopes for the period's returns (equation 27):
// those for the intercepts would hold none of the movement in the prices.
func (m *model) fitRolling(ctx context.Context, fit *Fit) (err error) {
	n := len(m.Periods)
	fit.Use.Window = m.Window
	if n-m.Window < m.pricingRows()+1 {
		return fmt.Errorf("%w: a first window of %d periods leaves only %d", engine.ErrTooFewObservations, m.Window, n-m.Window)
	}
	if m.betas, err = newWindows(m.sample, m.states.regressors(m.states.centred, m.pricingRows())); err != nil {
		return err
	}
	section, err := m.weigh(ctx, m.betas)
	if err != nil {
		return err
	}
	solved, err := m.solveAssets(ctx, fit, section, 0, n, m.solveRolling)
	if err != nil {
		return err
	}
	m.reportSkipped(fit, solved.keep)
	return nil
}

func (m *model) solveRolling(raw *sums) (solution, error) {
	s, found, err := m.rollingSystem(raw)
	if err != nil {
		return solution{}, err
	}
	// A period's slope is λ_t + u_t + an error. The intercepts instead hold u - û, as kernel betas do.
	errs, shockWeights := s.w.Matrix(len(m.risk), len(m.Periods)), s.shockWeights
	errs.Sub(found.onReturns, m.payoffs(s.prices))
	if m.Method == FamaMacBeth {
		shockWeights = s.throughVAR
	}
	e, err := s.estimate(s.w.KronColumns(s.forecasters, errs), shockWeights)
	return solution{e, s, found.total, found.keep}, err
}

func (m *model) reportSkipped(fit *Fit, keep []float64) {
	for t := m.Window; t < len(keep); t++ {
		if keep[t] == 0 {
			fit.Use.SkippedPeriods = append(fit.Use.SkippedPeriods, m.Periods[t])
		}
	}
	if skipped := fit.Use.SkippedPeriods; len(skipped) > 0 {
		fit.Warnings = append(fit.Warnings, fmt.Sprintf("%s skipped, %s: their betas do not determine a cross-sectional regression",
			prepare.Plural(len(skipped), "period is", "periods are"), prepare.Span(skipped)))
	}
}

// crossSlopes are those of each period's returns, and of its windows' intercepts, on the betas.
type crossSlopes struct {
	onReturns, onIntercepts *mat.Dense
	keep                    []float64
	total                   corrected
}

// rollingSystem regresses the method's slopes on F̃.
func (m *model) rollingSystem(raw *sums) (*system, crossSlopes, error) {
	w, n, k := work.New(m.run.Backend), len(m.Periods), len(m.risk)
	keep := make([]float64, n)
	for t, count := range raw.count {
		keep[t] = work.Indicator(count >= float64(k))
	}
	total, err := m.takeOutNoise(raw, slices.Repeat([]float64{1}, n), keep)
	found := crossSlopes{keep: keep, total: total}
	if err != nil {
		return nil, found, err
	}
	if !m.pools() {
		found.solveEach(w)
	} else if err := m.solveOnce(w, &found); err != nil {
		return nil, found, err
	}
	if floats.Sum(keep) <= float64(m.pricingRows()) {
		return nil, found, m.notIdentified(blas.ErrSingular)
	}
	targets, unit := found.onReturns, w.ZeroMatrix(blas.Packed(k, 0), n)
	if m.Method == FamaMacBeth {
		targets = found.onIntercepts
	}
	for j := range k {
		floats.AddConst(1, unit.RawRowView(blas.Packed(j, j)))
	}
	s, err := m.newSystem(w, keep, unit, targets, 0)
	return s, found, err
}

// solveEach runs each period's own regression, and skips those that have none.
func (c *crossSlopes) solveEach(w *work.Scratch) {
	k, slopes := c.total.betaY.RawMatrix().Rows, work.Stack(c.total.betaY, c.total.betaOther)
	distinct := infer.ClearOfNoise(w, c.total.betaBeta, c.total.noise, c.total.count)
	for t, solved := range w.SolveBatch(slopes, c.total.betaBeta) {
		c.keep[t] *= work.Indicator(solved && distinct[t])
	}
	c.onReturns, c.onIntercepts = w.Rows(slopes, 0, k), w.Rows(slopes, k, k)
}

// solveOnce is ours, and skips no period for its returns. It solves the sum of the periods' equations S_t x = g_t,
// and takes for each period's slopes one step from that solution p_t towards its own: p_t + mean(S)⁻¹ (g_t - S_t p_t).
func (m *model) solveOnce(w *work.Scratch, c *crossSlopes) error {
	k, total := len(m.risk), c.total
	s, err := m.solveReturns(w, total, c.keep, 0)
	if err != nil {
		return err
	}
	mean := work.Build(k, k, func(i, j int) float64 {
		return floats.Dot(total.betaBeta.RawRowView(blas.Packed(i, j)), c.keep) / floats.Sum(c.keep)
	})
	inverse, err := w.Inverse(mean)
	if err != nil {
		return m.notIdentified(err)
	}
	payoffs, errs := m.payoffs(s.prices), mat.DenseCopyOf(total.betaY)
	errs.Sub(errs, w.MulBatch(total.betaBeta, payoffs))
	c.onReturns = work.Sum(payoffs, w.Mul(inverse, errs))

	// Only the mean of these counts. They are no residuals, and so take the same share of the correction as S.
	intercepts := mat.DenseCopyOf(total.betaOther)
	subtract(intercepts, total.share-1, total.noiseOther)
	c.onIntercepts = w.Mul(inverse, intercepts)
	return nil
}
