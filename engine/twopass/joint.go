package twopass

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/work"
)

// Joint GMM has N(K+1) + K moments, (ε ⊗ z, f - μ), for the residuals ε = R - Xλ - β(f - μ). Their Jacobian is I ⊗ A in
// the betas, so the betas and μ can be solved for whatever the rest is. With Γ = λ - (0, μ), what is left is the N
// moments ε(1 - γ'f̃). So no matrix here is larger than N x N, and the searches are over Γ alone.

// A point is all the parameters, for the whitened factors.
type point struct {
	gamma []float64  // Γ
	x     *mat.Dense // X', with the betas of this point
	mu    []float64
}

func (b *balanced) joint(ctx context.Context, method Method) (*estimate, error) {
	const mostSteps = 5000
	ols, err := b.project(b.x, b.x)
	if err != nil {
		return nil, err
	}
	p := point{gamma: work.Apply(ols.gain, b.means), x: b.x, mu: make([]float64, b.k)}
	steps := map[Method]int{Joint: 2, Iterated: mostSteps, CUE: 1}[method]
	w := work.New(b.w.Backend)
	var statistic float64
	for range steps {
		last := p
		p, statistic, err = b.stepJointly(ctx, w, last)
		if err != nil {
			return nil, err
		}
		if method == Iterated && b.distanceBetween(last, p) < 1e-11 {
			return b.describeJoint(p, statistic)
		}
	}
	switch method {
	case Iterated:
		return nil, unsettled("the iterations of GMM")
	case CUE:
		p, statistic, err = b.updateContinuously(ctx, w, p)
		if err != nil {
			return nil, err
		}
	}
	return b.describeJoint(p, statistic)
}

// distanceBetween returns the largest move in the premia and the betas, in units of the factors' and returns' spreads.
func (b *balanced) distanceBetween(p, q point) float64 {
	moved := floats.Distance(b.premia(p.gamma), b.premia(q.gamma), 2)
	for j := b.first; j < b.first+b.k; j++ {
		moved = max(moved, floats.Distance(p.x.RawRowView(j), q.x.RawRowView(j), 2)/floats.Norm(b.x.RawRowView(j), 2))
	}
	return moved
}

// jointResiduals returns ε at a point. It is what OLS leaves, and what the point's intercepts and betas miss of OLS's.
func (b *balanced) jointResiduals(w *work.Scratch, p point) *mat.Dense {
	misses := w.Matrix(1+b.k, len(b.Assets))
	floats.SubTo(misses.RawRowView(0), b.means, portfolio.Combine(w, p.gamma, p.x))
	w.Rows(misses, 1, b.k).Sub(w.Rows(b.x, b.first, b.k), w.Rows(p.x, b.first, b.k))
	residuals := w.Mul(misses.T(), b.z)
	residuals.Add(residuals, b.residuals)
	return residuals
}

// weighMoments takes some moments, which it centres, and a mean for them. It returns J, c and S⁻¹ times that mean,
// with their long-run covariance S.
func (b *balanced) weighMoments(w *work.Scratch, moments *mat.Dense, mean []float64) (level, *mat.Dense, error) {
	n, periods := moments.Dims()
	for i, own := range work.Apply(moments, b.everyPeriod()) {
		floats.AddConst(-own/float64(periods), moments.RawRowView(i))
	}
	longRun := infer.NeweyWest(w, moments, b.gmmLags())
	floats.Scale(1/float64(periods), longRun.RawMatrix().Data)
	solved, err := w.Solve(longRun, w.Column(mean))
	if err != nil {
		return level{}, nil, fmt.Errorf("%w: that of the moment conditions is singular; use fewer lags or assets (%w)",
			ErrNoCovariance, err)
	}
	weighted := solved.RawMatrix().Data[:n]
	tilt := b.smooth(portfolio.Combine(w, weighted, moments))
	return level{value: float64(periods) * floats.Dot(mean, weighted), tilt: tilt}, longRun, nil
}

// smooth sums a series over leads and lags with Newey and West's weights, and takes its mean out.
func (b *balanced) smooth(series []float64) []float64 {
	lags := b.gmmLags()
	sums := slices.Clone(series)
	for lag := 1; lag <= lags; lag++ {
		weight := 1 - float64(lag)/float64(lags+1)
		floats.AddScaled(sums[lag:], weight, series[:len(series)-lag])
		floats.AddScaled(sums[:len(series)-lag], weight, series[lag:])
	}
	floats.AddConst(-floats.Dot(sums, b.everyPeriod())/float64(len(sums)), sums)
	return sums
}

// aim completes a level, given how the moments' mean falls with each parameter, in a row.
func (b *balanced) aim(w *work.Scratch, l *level, slopes, longRun *mat.Dense, mean []float64) error {
	solved, err := w.Solve(longRun, slopes.T())
	if err != nil {
		return b.notIdentified(false, err)
	}
	gradient := portfolio.Combine(w, mean, solved)
	step, err := w.Solve(w.Mul(slopes, solved), w.Column(gradient))
	if err != nil {
		return b.notIdentified(false, err)
	}
	l.step = slices.Clone(step.RawMatrix().Data)
	l.gain = float64(len(b.Periods)) * floats.Dot(l.step, gradient)
	return w.Err
}

// stepJointly fixes the weights at a point, and returns the point that is best by them, with its J.
func (b *balanced) stepJointly(ctx context.Context, w *work.Scratch, from point) (point, float64, error) {
	w.Reset()
	residuals := b.jointResiduals(w, from)
	factors := w.Rows(b.z, 1, b.k)
	share := 1 / float64(len(b.Periods))
	mark := w.Mark()
	var p point
	best, err := descend(ctx, from.gamma, func(gamma []float64) (level, error) {
		w.Release(mark)
		errs := b.pricingErrors(gamma)
		moments := w.ScaleColumns(residuals, portfolio.Discount(w, b.premia(gamma), factors))
		l, longRun, err := b.weighMoments(w, moments, errs)
		if err != nil {
			return l, err
		}
		// The best betas are OLS's less mean(c ε f̃'), and the best μ is -mean(c f̃).
		tilted := w.ScaleColumns(factors, floats.ScaleTo(w.Take(len(l.tilt)), -share, l.tilt))
		p = point{gamma: gamma, x: mat.DenseCopyOf(b.x), mu: work.Apply(tilted, b.everyPeriod())}
		w.Check(w.Backend.AddMul(w.Rows(p.x, b.first, b.k), tilted, residuals.T()))
		l.at = gamma
		return l, b.aim(w, &l, p.x, longRun, errs)
	})
	return p, best.value, err
}

// describeJoint gives a point the variance (D'S⁻¹D)⁻¹/T, through each period's effect on λ.
func (b *balanced) describeJoint(p point, statistic float64) (*estimate, error) {
	w := b.w
	periods := float64(len(b.Periods))
	moments := w.ScaleColumns(b.jointResiduals(w, p), b.discount(p.gamma))
	_, longRun, err := b.weighMoments(w, moments, b.means)
	if err != nil {
		return nil, err
	}
	inverse, err := w.Inverse(longRun)
	if err != nil {
		return nil, b.notIdentified(false, err)
	}
	second, err := b.project(p.x, w.Mul(p.x, inverse))
	if err != nil {
		return nil, err
	}
	// Γ moves by A h. μ moves by f̃, less what the part of h that Γ leaves predicts of it.
	whole := w.Mul(second.gain, moments)
	left := w.Mul(p.x.T(), whole)
	left.Sub(moments, left)
	factors := w.Rows(b.z, 1, b.k)
	both := infer.NeweyWest(w, work.Stack(factors, moments), b.gmmLags())
	predicted := w.Mul(w.Mul(w.View(both, 0, b.k, b.k, len(b.Assets)), inverse), left)
	premia := w.Rows(whole, b.first, b.k)
	premia.Apply(func(j, t int, x float64) float64 { return x + factors.At(j, t) - predicted.At(j, t)/periods }, premia)
	floats.Scale(1/periods, whole.RawMatrix().Data)

	lambda := slices.Clone(p.gamma)
	floats.Add(b.premia(lambda), p.mu)
	own := *b
	own.x = p.x // so that the assets have these betas
	e := own.newEstimate(lambda, whole)
	e.takeWhole(whole)
	e.optimal, e.statistic = infer.NeweyWest(w, whole, b.gmmLags()), statistic
	e.warnings = b.tooManyMoments()
	return e, w.Err
}

func (b *balanced) tooManyMoments() []string {
	const periodsEach = 10
	moments := len(b.Assets)*(1+b.k) + b.k
	if len(b.Periods) >= periodsEach*moments {
		return nil
	}
	return []string{fmt.Sprintf("joint GMM of %s has %d moments and only %d periods; with fewer than %d periods for "+
		"each, its premia are too far from zero and its J test rejects too often",
		b.title(), moments, len(b.Periods), periodsEach)}
}
