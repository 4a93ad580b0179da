package term

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// stages are the units of progress: the starts, the preliminary fit, and the three steps.
const stages = 5

// A procedure is the SR approach under way.
type procedure struct {
	*sample
	preliminary []float64 // θ₁ with θ₁₂ from the VAR
	// visible has in rows the combinations of θ₁₂ that step 1 estimates, or is nil; directions are those of its search.
	visible, directions *mat.Dense

	first, third  *crossSection
	second, final *dynamics
	// These are the estimates of θ₂ in step 2, of θ₁₂ there, and of θ₂ after step 3.
	dynamic, shared, finalDynamic estimate
	firstErrors                   effect
	weight                        float64 // the trace of Λ, over its order
	tests                         []engine.Test
}

// sharedEstimate fits the dynamics, and returns θ₂ and θ₁₂. The error in θ₁ counts if its covariance is known.
func (p *procedure) sharedEstimate(ctx context.Context, c *crossSection, kind Dynamics) (d *dynamics, all, shared estimate, err error) {
	if d, err = c.fitDynamics(ctx, kind); err != nil {
		return nil, all, shared, err
	}
	known := c
	if c.estimate.covariance == nil {
		known = nil
	}
	if all, err = d.infer(d.theta, known); err == nil && p.Shared > 0 {
		shared = all.transformed(c.w, d.shared, d.scales)
	}
	return d, all, shared, err
}

// prepare finds starting values: the best θ₁₁, with θ₁₂ from the VAR of its factors. It also sets the weights of GLS.
func (p *procedure) prepare(ctx context.Context) (c *crossSection, err error) {
	parameters, err := p.bestStart(ctx)
	if err != nil {
		return nil, err
	}
	p.run.Done(1)
	for round := 0; round < 2 && (round == 0 || p.Weights != Equal || p.Correlated); round++ {
		m, err := p.minimise(ctx, parameters, p.axes(p.own()), rough, p.run.Workers)
		if err != nil {
			return nil, err
		}
		if parameters = m.parameters; p.Shared > 0 {
			d, err := m.newNoise().fitDynamics(ctx, Autoregression)
			if err != nil {
				return nil, err
			}
			parameters = p.withShared(parameters, d.shared(d.theta))
		}
		if round == 1 {
			if p.sample, err = m.weighted(work.New(p.run.Backend)); err != nil {
				return nil, err
			}
		}
	}
	return p.fitCurve(ctx, parameters, p.axes(p.own()), rough)
}

// leastInformation is the share of the dynamics' information on θ₁₂ below which the yields' counts as none.
const leastInformation = 1e-3

// chooseDirections is ours. The yields all but fail to identify most combinations of a covariance matrix, and with
// few maturities fail outright. Step 1 leaves those at the VAR's values; equation 50 would give them no weight anyway.
func (p *procedure) chooseDirections(c *crossSection, shared estimate) error {
	if p.directions = p.axes(p.own()); p.Shared == 0 {
		return nil
	}
	w := c.w
	_, toStart, err := c.response(p.directions)
	if err != nil {
		return err
	}
	root, whiten, err := work.Roots(shared.covariance)
	if err != nil {
		return fmt.Errorf("%w: the dynamics do not determine the shared parameters (%w)", engine.ErrNotIdentified, err)
	}
	// Each row moves θ₁₂ by a standard error of step 2, and θ₁₁ to make up for it.
	moves := mat.DenseCopyOf(w.Mul(c.sharedColumns(toStart), root).T())
	perUnit := floats.DivTo(make([]float64, len(p.Scales)), slices.Repeat([]float64{1}, len(p.Scales)), p.Scales)
	values, vectors, err := w.Eigen(work.Outer(w.Mul(w.ScaleColumns(moves, perUnit), c.derivatives.yields)))
	hidden := slices.IndexFunc(values, func(x float64) bool { return x > leastInformation*c.variance() })
	if err != nil || hidden < 0 {
		return err
	}
	chosen := w.View(vectors, 0, hidden, p.Shared, p.Shared-hidden).T()
	w.View(moves, 0, 0, p.Shared, p.own()).Zero() // near equal eigenvalues, θ₁₁ would have to move too far for a search
	p.visible, p.directions = w.Mul(chosen, whiten), work.Stack(p.directions, work.Scaled(10, w.Mul(chosen, moves)))
	return nil
}

func (p *procedure) stepOne(ctx context.Context) error {
	start, err := p.prepare(ctx)
	if err != nil {
		return err
	}
	var held estimate
	if p.preliminary = start.parameters; p.Shared > 0 {
		_, _, held, err = p.sharedEstimate(ctx, start, Autoregression)
	}
	if err == nil {
		err = p.chooseDirections(start, held)
	}
	if err == nil {
		p.first, err = p.fitCurve(ctx, start.parameters, p.directions, fine)
	}
	if err != nil {
		return err
	}
	c := p.first
	errs, toStart, err := c.response(p.directions)
	if err != nil {
		return err
	}
	if p.firstErrors, c.estimate = errs, (estimate{c.parameters, c.covariance(errs)}); p.Shared > 0 {
		c.estimate.covariance.Add(c.estimate.covariance, c.w.Sandwich(c.sharedColumns(toStart), held.covariance))
	}
	return c.w.Err
}

// combine is equations 49 and 50, on the combinations that step 1 estimates. It returns θ₁₂ and Λ.
func (p *procedure) combine() (shared []float64, weights *mat.Dense) {
	w, n := p.first.w, p.Shared
	shared, weights = slices.Clone(p.shared.values), w.ZeroMatrix(n, n)
	if p.visible == nil || slices.ContainsFunc(p.first.binding, func(j int) bool { return len(p.Limits[j].Weights) > p.own() }) {
		return shared, weights
	}
	both := w.Sandwich(p.visible, work.Sum(p.shared.covariance, w.View(p.first.estimate.covariance, p.own(), p.own(), n, n)))
	gap := floats.SubTo(make([]float64, n), p.first.parameters[p.own():], shared)
	test, err := infer.Wald(w.Backend, TestShared, work.Apply(p.visible, gap), both)
	solved, _ := w.Solve(both, p.visible)
	if err != nil {
		return shared, weights
	}
	if p.tests = append(p.tests, test); p.FromDynamics {
		return shared, weights
	}
	if test.P < 0.001 {
		p.warnings = append(p.warnings, fmt.Sprintf("the yields and the dynamics disagree on %s (p = %.1g), which says that the model is wrong, "+
			"and step 3 averages the two; consider taking them from the dynamics alone", strings.Join(p.Parameters[p.own():], ", "), test.P))
	}
	weights = w.Mul(w.Mul(p.shared.covariance, p.visible.T()), solved)
	floats.Add(shared, work.Apply(weights, gap))
	return shared, weights
}

// stepThree is equations 51 to 57. All of θ₁ is then linear in the errors of two fits and in step 2's θ₁₂.
func (p *procedure) stepThree(ctx context.Context) (err error) {
	shared, weights := p.combine()
	if !p.admissible(shared) {
		p.warnings = append(p.warnings, "step 3's average of the shared parameters has a negative variance, so it takes those of the dynamics alone")
		shared = p.shared.values
		weights.Zero()
	}
	p.weight = weights.Trace() / float64(p.Shared)
	start := p.better(p.withShared(p.first.parameters, shared), p.withShared(p.preliminary, shared))
	if p.third, err = p.fitCurve(ctx, start, p.axes(p.own()), fine); err != nil {
		return err
	}
	c := p.third
	own, toStart, err := c.response(p.axes(p.own()))
	if err != nil {
		return err
	}
	w, toShared := c.w, c.sharedColumns(toStart)
	throughFirst := effect{w.Mul(w.Mul(toShared, weights), w.Rows(p.firstErrors.weights, p.own(), p.Shared)), p.firstErrors.errors}
	throughSecond := w.Mul(toShared, work.Sum(work.Identity(p.Shared), work.Scaled(-1, weights)))
	c.estimate = estimate{c.parameters, work.Sum(c.covariance(own, throughFirst), w.Sandwich(throughSecond, p.shared.covariance))}
	p.final, p.finalDynamic, _, err = p.sharedEstimate(ctx, c, p.Dynamics)
	return cmp.Or(err, w.Err)
}

// admissible reports whether shared parameters that are the latent factors' covariance are one.
func (p *procedure) admissible(shared []float64) bool {
	if !slices.Equal(p.Parameters[p.own():], covarianceNames(p.Description.Factors)) {
		return true
	}
	_, _, err := work.Roots(symmetric(p.k, shared))
	return err == nil
}

// better returns the parameters that fit better.
func (s *sample) better(first, second []float64) []float64 {
	f, other := s.newFiltered(), s.newFiltered()
	if f.filter(first) != nil || other.filter(second) == nil && other.squares < f.squares {
		return second
	}
	return first
}

func (p *procedure) runSteps(ctx context.Context) (err error) {
	if err := p.stepOne(ctx); err != nil {
		return err
	}
	if p.second, p.dynamic, p.shared, err = p.sharedEstimate(ctx, p.first, p.Dynamics); err != nil {
		return err
	}
	if p.run.Done(1); p.Shared == 0 {
		p.third, p.final, p.finalDynamic = p.first, p.second, p.dynamic
		return nil
	}
	return p.stepThree(ctx)
}
