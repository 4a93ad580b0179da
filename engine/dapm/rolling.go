package dapm

import (
	"context"
	"fmt"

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
	if r.correct { // the next return is outside the window, so only the intercept shares the betas' error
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
	n, k := len(m.Periods), len(m.risk)
	fit.Use.Window = m.Window
	if n-m.Window < m.pricingRows()+1 {
		return fmt.Errorf("%w: a first window of %d periods leaves only %d", engine.ErrTooFewObservations, m.Window, n-m.Window)
	}
	if m.betas, err = newWindows(m.sample, m.states.regressors(m.states.centred, m.pricingRows())); err != nil {
		return err
	}
	total, err := m.sumAssets(ctx, m.betas, 0, n)
	if err != nil {
		return err
	}
	w := work.New(m.run.Backend)
	var slopes mat.Dense
	slopes.Stack(total.betaY, total.betaOther)
	keep, unit := make([]float64, n), w.ZeroMatrix(blas.Packed(k, 0), n)
	distinct := infer.ClearOfNoise(w, total.betaBeta, total.noise, total.count)
	for t, ok := range w.SolveBatch(&slopes, total.betaBeta) {
		if keep[t] = work.Indicator(ok && distinct[t] && total.count[t] >= float64(k)); keep[t] == 0 && t >= m.Window {
			fit.Use.SkippedPeriods = append(fit.Use.SkippedPeriods, m.Periods[t])
		}
	}
	for j := range k {
		floats.AddConst(1, unit.RawRowView(blas.Packed(j, j)))
	}
	total.report(fit, keep)
	if skipped := fit.Use.SkippedPeriods; len(skipped) > 0 {
		fit.Warnings = append(fit.Warnings, fmt.Sprintf("%s skipped, %s: their betas do not determine a cross-sectional regression",
			prepare.Plural(len(skipped), "period is", "periods are"), prepare.Span(skipped)))
	}
	if floats.Sum(keep) <= float64(m.pricingRows()) {
		return m.notIdentified(blas.ErrSingular)
	}
	onReturns, targets := w.Rows(&slopes, 0, k), w.Rows(&slopes, 0, k)
	if m.Method == FamaMacBeth {
		targets = w.Rows(&slopes, k, k)
	}
	s, err := m.newSystem(w, keep, unit, targets, 0)
	if err != nil {
		return err
	}
	// A period's slope is λ_t + u_t + an error. The intercepts instead hold u - û, as kernel betas do.
	errs, shockWeights := w.Matrix(k, n), s.shockWeights
	errs.Sub(onReturns, m.payoffs(s.prices))
	if m.Method == FamaMacBeth {
		shockWeights = s.throughVAR
	}
	m.prices, err = s.estimate(w.KronColumns(s.forecasters, errs), shockWeights)
	return err
}
