package term

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// disagreement is the p-value below which steps 1 and 2 differ enough for a warning.
const disagreement = 0.001

// stepThree averages the two estimates of θ₁₂, and then fits θ₁₁ (equation 51) and the dynamics again.
func (p *procedure) stepThree(ctx context.Context) error {
	s := p.sample
	model := &s.description
	shared, weights := p.combine()
	if !s.admissible(shared) {
		s.warn("step 3's average of the shared parameters has a negative variance, " +
			"so it takes those of the dynamics alone")
		shared = p.second.shared.values
		weights.Zero()
	}
	p.yieldWeight = weights.Trace() / float64(model.Shared)

	fromFirst := model.withShared(p.first.filtered.parameters, shared)
	fromPreliminary := model.withShared(p.preliminary, shared)
	c, err := s.fitCurve(ctx, s.better(fromFirst, fromPreliminary), model.ownAxes(), fine)
	if err != nil {
		return err
	}
	covariance, err := p.thirdCovariance(c, weights)
	if err != nil {
		return err
	}
	c.estimate = estimate{c.filtered.parameters, covariance}
	p.third = c

	p.final, err = stepTwo(ctx, c, s.opts.Dynamics)
	if err != nil {
		return err
	}
	return c.w.Err
}

// combine is equations 49 and 50, on the combinations that step 1 estimates, and tests that the two steps agree there.
// It returns θ₁₂ and Λ, which is step 1's weight in it. With C for those combinations, and V₁ and V₂ for the steps'
// covariances,
//
//	Λ = V₂ C' (C (V₁ + V₂) C')⁻¹ C,   θ₁₂ = step 2's + Λ (step 1's - step 2's)
func (p *procedure) combine() (shared []float64, weights *mat.Dense) {
	s := p.sample
	model := &s.description
	first := p.first.estimate
	second := p.second.shared
	shared = slices.Clone(second.values)
	noWeights := mat.NewDense(model.Shared, model.Shared, nil)
	if p.visible == nil || slices.ContainsFunc(p.first.binding, model.limitsShared) {
		return shared, noWeights
	}

	w := p.first.w
	own, all := model.own(), len(model.Parameters)
	gap := floats.SubTo(make([]float64, model.Shared), first.values[own:], second.values)
	var gapCovariance mat.Dense
	gapCovariance.Add(second.covariance, first.covariance.Slice(own, all, own, all))
	visibleCovariance := w.Sandwich(p.visible, &gapCovariance)
	test, err := infer.Wald(w.Backend, TestShared, work.Apply(p.visible, gap), visibleCovariance)
	if err != nil {
		return shared, noWeights
	}
	p.tests = append(p.tests, test)
	if s.opts.FromDynamics {
		return shared, noWeights
	}
	if test.P < disagreement {
		s.warn(fmt.Sprintf("the yields and the dynamics disagree on %s (p = %.1g), "+
			"which says that the model is wrong, and step 3 averages the two; "+
			"consider taking them from the dynamics alone", strings.Join(model.sharedNames(), ", "), test.P))
	}

	solved, _ := w.Solve(visibleCovariance, p.visible) // the test has solved with the same matrix
	withVisible := w.Mul(second.covariance, p.visible.T())
	weights = w.Mul(withVisible, solved)
	floats.Add(shared, work.Apply(weights, gap))
	return shared, weights
}

// thirdCovariance is equations 52 to 57, for the weights Λ. With K for its response to θ₁₂, step 3's θ₁ is linear in
// its own errors, in step 1's through KΛ, and in step 2's θ₁₂ through K(I - Λ).
func (p *procedure) thirdCovariance(c *crossSection, weights *mat.Dense) (*mat.Dense, error) {
	w := c.w
	model := &p.sample.description
	ownErrors, toStart, err := c.response(model.ownAxes())
	if err != nil {
		return nil, err
	}
	toShared := model.sharedColumns(toStart)

	toFirst := w.Mul(toShared, weights)
	sharedInFirst := p.firstErrors.weights.Slice(model.own(), len(model.Parameters), 0, len(p.sample.yields))
	firstErrors := effect{weights: w.Mul(toFirst, sharedInFirst), errors: p.firstErrors.errors}

	var secondWeights mat.Dense
	secondWeights.Sub(work.Identity(model.Shared), weights)
	toSecond := w.Mul(toShared, &secondWeights)

	var covariance mat.Dense
	covariance.Add(c.noise.covariance(ownErrors, firstErrors), w.Sandwich(toSecond, p.second.shared.covariance))
	return &covariance, nil
}

// admissible reports false for shared parameters that are the latent factors' covariance, and not positive definite.
func (s *sample) admissible(shared []float64) bool {
	if !slices.Equal(s.description.sharedNames(), covarianceNames(s.description.Factors)) {
		return true
	}
	_, _, err := work.Roots(symmetric(s.latent, shared))
	return err == nil
}

// better returns the parameters that fit better.
func (s *sample) better(first, second []float64) []float64 {
	f := s.newFiltered()
	if err := f.filter(first); err != nil {
		return second
	}
	other := s.newFiltered()
	if err := other.filter(second); err != nil {
		return first
	}
	if other.squares < f.squares {
		return second
	}
	return first
}
