package twopass

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// gmmLags is that of the N x N weights, which take none unless it is asked for.
func (m *model) gmmLags() int {
	if m.Lags == nil {
		return 0
	}
	return *m.Lags
}

// An optimalFit is a regression of y on X with the weights S⁻¹.
type optimalFit struct {
	projection
	gamma     []float64
	statistic float64 // J = T η'S⁻¹η
}

// optimal weights a cross-section by the inverse long-run covariance S of its scores,
// about zero as the moment conditions have it.
func (b *balanced) optimal(scores, x *mat.Dense, y []float64) (optimalFit, error) {
	w := b.w
	q, _ := x.Dims()
	n := float64(len(b.Periods))
	longRun := infer.NeweyWest(w, scores, b.gmmLags())
	floats.Scale(1/n, longRun.RawMatrix().Data)
	variables := work.Stack(x, w.Row(y))
	solved, err := w.Solve(longRun, variables.T())
	if err != nil {
		return optimalFit{}, fmt.Errorf("%w: that of the moment conditions is singular; use fewer lags or assets (%w)",
			ErrNoCovariance, err)
	}
	weighted := mat.DenseCopyOf(solved.T()) // X'S⁻¹, and then y'S⁻¹
	p, err := b.project(x, w.Rows(weighted, 0, q))
	if err != nil {
		return optimalFit{}, err
	}
	gamma := work.Apply(p.gain, y)

	errs := slices.Clone(y)
	weightedErrs := weighted.RawRowView(q)
	for j, g := range gamma {
		floats.AddScaled(errs, -g, x.RawRowView(j))
		floats.AddScaled(weightedErrs, -g, weighted.RawRowView(j))
	}
	return optimalFit{projection: p, gamma: gamma, statistic: n * floats.Dot(errs, weightedErrs)}, nil
}

// gmm2 is equations 44 and 45, with the weights taken at the GLS estimate.
// At any other, η pulls the result towards it.
func (b *balanced) gmm2(ctx context.Context) (*estimate, error) {
	gls, err := b.project(b.x, b.glsWeighted())
	if err != nil {
		return nil, err
	}
	start := work.Apply(gls.gain, b.means)
	fit, err := b.optimal(b.sequentialScores(start), b.x, b.means)
	if err != nil {
		return nil, err
	}
	e := b.newEstimate(fit.gamma, b.w.Mul(fit.gain, b.residuals))
	e.shanken = nil
	e.statistic = fit.statistic
	e.optimal = fit.inverse // (X'S⁻¹X)⁻¹/T
	floats.Scale(1/float64(len(b.Periods)), e.optimal.RawMatrix().Data)
	return e, b.failure(ctx)
}

// sequentialScores returns the moments less the effect of their first block, in a row for each asset:
//
//	[-D₂₁D₁₁⁻¹ I]h = βf̃ + e(1 - γ'f̃) + η
func (b *balanced) sequentialScores(gamma []float64) *mat.Dense {
	scores := b.w.Mul(b.x.T(), b.factorScores(gamma, b.everyPeriod()))
	floats.Scale(float64(len(b.Periods)), scores.RawMatrix().Data)
	discount := b.discount(gamma)
	for i, pricingError := range b.pricingErrors(gamma) {
		row := scores.RawRowView(i)
		b.w.AddProducts(row, b.residuals.RawRowView(i), discount)
		floats.AddConst(pricingError, row)
	}
	return scores
}
