package twopass

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// A profile is the matrix of equation 36 at some λ₀, decomposed. Q* of equation 37
// is its smallest eigenvalue. Characteristics have coefficients beside λ₀, so that it is a vector.
type profile struct {
	levels, values []float64
	vectors        *mat.Dense
	// slopes is C'Σ⁻¹Θ, for the known regressors C and Θ = (R̄ - Cλ₀, β).
	slopes *mat.Dense
}

func (b *balanced) profile(levels []float64) (*profile, error) {
	estimated, known := b.split()
	theta := b.w.ZeroMatrix(len(estimated), len(b.names)+2) // Θ' in terms of Y
	for i, j := range estimated {
		theta.Set(i, j, 1)
	}
	for i, j := range known {
		theta.Set(0, j, -levels[i])
	}
	weighted := b.w.Mul(b.precision.moments, theta.T())
	values, vectors, err := b.w.Eigen(b.w.Mul(theta, weighted))
	p := &profile{levels: levels, values: values, vectors: vectors}
	if len(known) > 0 {
		p.slopes = work.Pick(weighted, known, work.Count(len(estimated)))
	}
	return p, err
}

// gmm1 is Proposition 5: a search over λ₀ alone, from the GLS estimate. Q* has a single local minimum.
func (b *balanced) gmm1(ctx context.Context) (*estimate, error) {
	const maxSteps = 1000
	gls, err := b.model.estimate(ctx, GLS)
	if err != nil {
		return nil, err
	}
	_, known := b.split()
	p, err := b.profile(work.Elements(gls.gamma, known))
	for steps, done := 0, len(known) == 0; err == nil && !done; steps++ {
		if steps == maxSteps {
			return nil, fmt.Errorf("%w: the search of GMM1 did not converge, which happens with a useless factor; ML has the same estimate in closed form", engine.ErrNotIdentified)
		}
		p, done, err = b.improve(p, work.Pick(b.precision.moments, known, known))
	}
	if err != nil {
		return nil, b.notIdentified(false, err)
	}
	gamma, err := b.assemble(mat.Col(nil, 0, p.vectors), p.levels) // equation 35
	if err != nil {
		return nil, err
	}
	return b.efficient(gamma, gls.gamma)
}

// improve takes a Newton step, with derivatives from the perturbation of an eigenvalue. Where Q* is not convex it
// takes the step that is best for the present eigenvector, which cannot go uphill, and doubles it while that helps.
func (b *balanced) improve(p *profile, knownMoments *mat.Dense) (next *profile, done bool, err error) {
	w, first := b.w, p.vectors.RawRowView(0)
	along := w.Mul(p.vectors.T(), p.slopes.T()) // row j is C'Σ⁻¹Θv_j
	descent := floats.ScaleTo(make([]float64, len(p.levels)), first[0], along.RawRowView(0))
	bound := work.Scaled(first[0]*first[0], mat.DenseCopyOf(knownMoments))
	hessian := mat.DenseCopyOf(bound)
	for j := 1; j < len(first); j++ {
		g := floats.ScaleTo(make([]float64, len(descent)), first[0], along.RawRowView(j))
		floats.AddScaled(g, first[j], along.RawRowView(0))
		hessian.RankOne(hessian, -1/(p.values[j]-p.values[0]), mat.NewVecDense(len(g), g), mat.NewVecDense(len(g), g))
	}
	move := func(step *mat.Dense, length float64) (*profile, error) {
		return b.profile(floats.AddScaledTo(make([]float64, len(descent)), p.levels, length, step.RawMatrix().Data))
	}
	rounding := 1e-14 * slices.Max(p.values)
	if step, err := w.Solve(hessian, w.Row(descent).T()); err == nil {
		if next, err := move(step, 1); err == nil && next.values[0] <= p.values[0]+rounding {
			return next, floats.Dot(step.RawMatrix().Data, descent) <= 1e-6*rounding, nil
		}
	}
	step, err := w.Solve(bound, w.Row(descent).T())
	if err == nil {
		next, err = move(step, 1)
	}
	for length := 2.0; err == nil; length *= 2 {
		further, err := move(step, length)
		if err != nil || !(further.values[0] < next.values[0]-rounding) {
			break
		}
		next = further
	}
	return next, false, err
}

func (m *model) gmmLags() int { return *cmp.Or(m.Lags, new(0)) }

// optimal weights a cross-section by the inverse long-run covariance S of its scores, about zero as the moment
// conditions have it. It returns the regression of y on X, its coefficients, and the J statistic T η'S⁻¹η.
func (b *balanced) optimal(scores, x *mat.Dense, y []float64) (p projection, gamma []float64, statistic float64, err error) {
	w, q, n := b.w, x.RawMatrix().Rows, float64(len(b.Periods))
	solved, err := w.Solve(work.Scaled(1/n, infer.NeweyWest(w, scores, b.gmmLags())), work.Stack(x, w.Row(y)).T())
	if err != nil {
		return p, nil, 0, fmt.Errorf("%w: that of the moment conditions is singular; use fewer lags or assets (%w)", ErrNoCovariance, err)
	}
	weighted := mat.DenseCopyOf(solved.T())
	if p, err = b.project(x, w.Rows(weighted, 0, q)); err != nil {
		return p, nil, 0, err
	}
	gamma = work.Apply(p.gain, y)
	errs, weightedErrs := slices.Clone(y), weighted.RawRowView(q)
	for j, g := range gamma {
		floats.AddScaled(errs, -g, x.RawRowView(j))
		floats.AddScaled(weightedErrs, -g, weighted.RawRowView(j))
	}
	return p, gamma, n * floats.Dot(errs, weightedErrs), nil
}

// gmm2 is equations 44 and 45, with the weights taken at the GLS estimate. At any other, η pulls the result towards it.
// The moments less the effect of their first block, [-D₂₁D₁₁⁻¹ I]h, are η + e(1 - γ'f̃) + βf̃.
func (b *balanced) gmm2(ctx context.Context) (*estimate, error) {
	w := b.w
	first, err := b.project(b.x, w.Rows(b.precision.weighted, 0, len(b.names)))
	if err != nil {
		return nil, err
	}
	start := work.Apply(first.gain, b.means)
	scores := work.Scaled(float64(len(b.Periods)), w.Mul(b.x.T(), b.factorScores(start, b.z.RawRowView(0))))
	discount := b.discount(start)
	for i, err := range b.pricingErrors(start) {
		w.AddProducts(scores.RawRowView(i), b.residuals.RawRowView(i), discount)
		floats.AddConst(err, scores.RawRowView(i))
	}
	p, gamma, statistic, err := b.optimal(scores, b.x, b.means)
	if err != nil {
		return nil, err
	}
	e := b.newEstimate(gamma, w.Mul(p.gain, b.residuals))
	e.shanken, e.optimal, e.statistic = nil, work.Scaled(1/float64(len(b.Periods)), p.inverse), statistic
	return e, cmp.Or(w.Err, ctx.Err())
}

// gmm1Statistic is the test for weights that need not be optimal (Zhou 1994): the moments
// that the estimate does not set to zero, in the metric of their robust covariance.
func (b *balanced) gmm1Statistic(gamma []float64) (float64, error) {
	errs := b.pricingErrors(gamma)
	_, _, statistic, err := b.optimal(b.constrainedScores(gamma), b.constrain(b.x, gamma, errs), errs)
	return statistic, err
}
