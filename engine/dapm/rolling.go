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
	"github.com/apm/apm/panel"
)

// fitRolling is section 5.1. Each period has a cross-sectional regression on the
// betas. Fama-MacBeth averages the slopes for the windows' intercepts (equation 26).
// Ferson-Harvey regresses on F̃ the slopes for the period's returns (equation 27):
// those for the intercepts would hold none of the movement in the prices.
func (m *model) fitRolling(ctx context.Context, fit *Fit) error {
	window := m.opts.Window
	fit.Use.Window = window
	if left := m.numPeriods() - window; left < m.pricingRows()+1 {
		return fmt.Errorf("%w: a first window of %d periods leaves only %d", engine.ErrTooFewObservations, window, left)
	}
	z := m.dynamics.regressors(m.dynamics.centred, m.pricingRows())
	source, err := newWindows(m.sample, z)
	if err != nil {
		return err
	}
	m.source = source
	section, err := m.weigh(ctx, source)
	if err != nil {
		return err
	}
	solved, err := m.solveAssets(ctx, fit, section, m.everyPeriod(), m.solveRolling)
	if err != nil {
		return err
	}
	m.reportSkipped(fit, solved.keep)
	return nil
}

// solveRolling is the solver for rolling betas.
func (m *model) solveRolling(raw *sums) (solution, error) {
	w := work.New(m.run.Backend)
	k := m.numRisks()
	n := m.numPeriods()
	keep := make([]float64, n)
	for t, count := range raw.count {
		keep[t] = work.Indicator(count >= float64(k))
	}
	total, err := m.takeOutNoise(raw, ones(n), keep)
	if err != nil {
		return solution{}, err
	}
	found, err := m.crossSlopes(w, total, keep)
	if err != nil {
		return solution{}, err
	}
	s, err := m.regressSlopes(w, found)
	if err != nil {
		return solution{}, err
	}

	// A period's slope is λ_t + u_t + an error. The intercepts instead hold u - û, as kernel betas do.
	var slopeErrors mat.Dense
	slopeErrors.Sub(found.onReturns, m.payoffs(s.prices))
	ofShock := s.direct
	if m.opts.Method == FamaMacBeth {
		ofShock = s.throughVAR
	}
	e, err := s.estimate(w.KronColumns(s.forecasters, &slopeErrors), ofShock)
	return solution{estimate: e, system: s, total: total, keep: found.keep}, err
}

// periodSlopes are those of each period's cross-section on the betas.
type periodSlopes struct {
	onReturns    *mat.Dense // for the period's returns
	onIntercepts *mat.Dense // for its windows' intercepts
	keep         []float64  // 1 in the periods that have slopes
}

// crossSlopes returns them for the periods that are kept, or for fewer.
func (m *model) crossSlopes(w *work.Scratch, total *sums, keep []float64) (periodSlopes, error) {
	if m.pools() {
		return m.solveOnce(w, total, keep)
	}
	return solveEach(w, total, keep), nil
}

// solveEach runs each period's own regression, and skips those that have none.
func solveEach(w *work.Scratch, total *sums, keep []float64) periodSlopes {
	k, n := total.betaY.Dims()
	distinct := infer.ClearOfNoise(w, total.betaBeta, total.noise, total.count)
	stacked := work.Stack(total.betaY, total.betaOther)
	solved := w.SolveBatch(stacked, total.betaBeta)
	found := periodSlopes{
		onReturns:    w.Rows(stacked, 0, k),
		onIntercepts: w.Rows(stacked, k, k),
		keep:         make([]float64, n),
	}
	for t := range n {
		if solved[t] && distinct[t] {
			found.keep[t] = keep[t]
		}
	}
	return found
}

// solveOnce is ours, and skips no period for its returns. It solves the sum of the periods' equations S_t x = g_t,
// and takes for each period's slopes one step from that solution p_t towards its own: p_t + mean(S)⁻¹ (g_t - S_t p_t).
func (m *model) solveOnce(w *work.Scratch, total *sums, keep []float64) (periodSlopes, error) {
	k := m.numRisks()
	pooled, err := m.solveReturns(w, total, keep, 0)
	if err != nil {
		return periodSlopes{}, err
	}
	kept := floats.Sum(keep)
	mean := work.Build(k, k, func(row, col int) float64 {
		return floats.Dot(element(total.betaBeta, row, col), keep) / kept
	})
	inverse, err := w.Inverse(mean)
	if err != nil {
		return periodSlopes{}, m.notIdentified(err)
	}
	payoffs := m.payoffs(pooled.prices)
	gaps := w.MulBatch(total.betaBeta, payoffs)
	gaps.Sub(total.betaY, gaps)
	onReturns := w.Mul(inverse, gaps)
	onReturns.Add(payoffs, onReturns)

	// Only the mean of the intercepts' slopes counts. They are no residuals, and so take the same share of the
	// correction as S: the rest of it goes back.
	intercepts := mat.DenseCopyOf(total.betaOther)
	addScaled(intercepts, 1-total.share, total.noiseOther)
	return periodSlopes{onReturns: onReturns, onIntercepts: w.Mul(inverse, intercepts), keep: keep}, nil
}

// regressSlopes regresses the method's slopes on F̃. That is a system in which every S_t is the identity.
func (m *model) regressSlopes(w *work.Scratch, found periodSlopes) (*system, error) {
	if floats.Sum(found.keep) <= float64(m.pricingRows()) {
		return nil, m.notIdentified(blas.ErrSingular)
	}
	targets := found.onReturns
	if m.opts.Method == FamaMacBeth {
		targets = found.onIntercepts
	}
	k := m.numRisks()
	identities := mat.NewDense(blas.Packed(k, 0), m.numPeriods(), nil)
	for risk := range k {
		floats.AddConst(1, element(identities, risk, risk))
	}
	return m.newSystem(w, found.keep, identities, targets, 0)
}

// reportSkipped lists the periods after the first window that were not kept.
func (s *sample) reportSkipped(fit *Fit, keep []float64) {
	var skipped []panel.Period
	for t := s.opts.Window; t < len(keep); t++ {
		if keep[t] == 0 {
			skipped = append(skipped, s.market.Periods[t])
		}
	}
	if len(skipped) == 0 {
		return
	}
	fit.Use.SkippedPeriods = skipped
	fit.warn(fmt.Sprintf("%s skipped, %s: their betas do not determine a cross-sectional regression",
		prepare.Plural(len(skipped), "period is", "periods are"), prepare.Span(skipped)))
}
