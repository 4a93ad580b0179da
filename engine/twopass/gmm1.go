package twopass

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// A profile is the matrix of equation 36 at some λ₀, decomposed. Q* of equation 37
// is its smallest eigenvalue. Characteristics have coefficients beside λ₀, so that it is a vector.
type profile struct {
	levels  []float64 // λ₀
	values  []float64 // the eigenvalues, ascending
	vectors *mat.Dense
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
	if err != nil {
		return nil, err
	}
	p := &profile{levels: levels, values: values, vectors: vectors}
	if len(known) > 0 {
		p.slopes = work.Pick(weighted, known, work.Count(len(estimated)))
	}
	return p, nil
}

// gmm1 is Proposition 5: a search over λ₀ alone, from the GLS estimate. Q* has a single local minimum.
func (b *balanced) gmm1(ctx context.Context) (*estimate, error) {
	gls, err := b.model.estimate(ctx, GLS)
	if err != nil {
		return nil, err
	}
	p, converged, err := b.minimise(gls.gamma)
	if err != nil {
		return nil, b.notIdentified(false, err)
	}
	if !converged {
		return nil, fmt.Errorf("%w: the search of GMM1 did not converge, which happens with a useless factor; "+
			"ML has the same estimate in closed form", engine.ErrNotIdentified)
	}
	gamma, err := b.assemble(mat.Col(nil, 0, p.vectors), p.levels) // equation 35
	if err != nil {
		return nil, err
	}
	return b.efficient(gamma, gls.gamma)
}

// minimise returns the profile with the least Q*, from a Γ to start at.
func (b *balanced) minimise(start []float64) (p *profile, converged bool, err error) {
	const maxSteps = 1000
	_, known := b.split()
	p, err = b.profile(work.Elements(start, known))
	if err != nil {
		return nil, false, err
	}
	if len(known) == 0 { // there is nothing to search over
		return p, true, nil
	}
	knownMoments := work.Pick(b.precision.moments, known, known)
	for range maxSteps {
		p, converged, err = b.improve(p, knownMoments)
		if err != nil || converged {
			break
		}
	}
	return p, converged, err
}

// improve takes a Newton step. Where Q* is not convex it takes the step that is
// best for the present eigenvector, which cannot go uphill, and doubles it while that helps.
func (b *balanced) improve(p *profile, knownMoments *mat.Dense) (next *profile, done bool, err error) {
	const (
		precision = 1e-14 // of an eigenvalue, as a share of the largest
		tolerance = 1e-6  // on the gain that a step promises, as a share of that rounding error
	)
	rounding := precision * slices.Max(p.values)
	descent, bound, hessian := b.derivatives(p, knownMoments)
	target := b.w.Row(descent).T()

	if step, err := b.w.Solve(hessian, target); err == nil {
		next, err := b.move(p, step, 1)
		if err == nil && next.values[0] <= p.values[0]+rounding {
			promised := floats.Dot(step.RawMatrix().Data, descent)
			return next, promised <= tolerance*rounding, nil
		}
	}

	step, err := b.w.Solve(bound, target)
	if err != nil {
		return nil, false, err
	}
	next, err = b.move(p, step, 1)
	if err != nil {
		return nil, false, err
	}
	for length := 2.0; ; length *= 2 {
		further, err := b.move(p, step, length)
		helps := err == nil && further.values[0] < next.values[0]-rounding
		if !helps {
			return next, false, nil
		}
		next = further
	}
}

// derivatives returns half of those of Q* in λ₀, from the perturbation of an eigenvalue: minus the gradient, and the
// Hessian. The bound is the Hessian with the eigenvector held fixed.
func (b *balanced) derivatives(p *profile, knownMoments *mat.Dense) (descent []float64, bound, hessian *mat.Dense) {
	n := len(p.levels)
	first := p.vectors.RawRowView(0)              // each eigenvector's first element
	along := b.w.Mul(p.vectors.T(), p.slopes.T()) // row j is C'Σ⁻¹Θv_j
	descent = floats.ScaleTo(make([]float64, n), first[0], along.RawRowView(0))
	bound = new(mat.Dense)
	bound.Scale(first[0]*first[0], knownMoments)

	// The eigenvector turns towards each of the others, the more so the nearer their eigenvalues are.
	hessian = mat.DenseCopyOf(bound)
	coupling := make([]float64, n)
	vector := mat.NewVecDense(n, coupling)
	for j := 1; j < len(first); j++ {
		floats.ScaleTo(coupling, first[0], along.RawRowView(j))
		floats.AddScaled(coupling, first[j], along.RawRowView(0))
		hessian.RankOne(hessian, -1/(p.values[j]-p.values[0]), vector, vector)
	}
	return descent, bound, hessian
}

// move returns the profile at some multiple of a step from p.
func (b *balanced) move(p *profile, step *mat.Dense, length float64) (*profile, error) {
	levels := floats.AddScaledTo(make([]float64, len(p.levels)), p.levels, length, step.RawMatrix().Data)
	return b.profile(levels)
}
