package term

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// stepOne is equation 12, with the covariance of equation 32.
func (p *procedure) stepOne(ctx context.Context) error {
	start, err := p.preliminaryFit(ctx)
	if err != nil {
		return err
	}
	s := p.sample
	p.preliminary = start.filtered.parameters
	p.directions = s.description.ownAxes()

	var held estimate // θ₁₂ from the VAR
	if s.description.Shared > 0 {
		second, err := stepTwo(ctx, start, Autoregression)
		if err != nil {
			return err
		}
		held = second.shared
		if err := p.addVisibleDirections(start, held); err != nil {
			return err
		}
	}

	c, err := s.fitCurve(ctx, p.preliminary, p.directions, fine)
	if err != nil {
		return err
	}
	toErrors, toStart, err := c.response(p.directions)
	if err != nil {
		return err
	}
	covariance := c.noise.covariance(toErrors)
	if s.description.Shared > 0 { // what the search leaves at the VAR's values has the VAR's error
		toHeld := s.description.sharedColumns(toStart)
		covariance.Add(covariance, c.w.Sandwich(toHeld, held.covariance))
	}
	c.estimate = estimate{c.filtered.parameters, covariance}
	p.first = c
	p.firstErrors = toErrors
	return c.w.Err
}

// preliminaryFit finds starting values: the best θ₁₁, with θ₁₂ from the VAR of its factors.
// For GLS, it replaces the procedure's sample with the weighted one.
func (p *procedure) preliminaryFit(ctx context.Context) (*crossSection, error) {
	s := p.sample
	parameters, err := s.bestStart(ctx)
	if err != nil {
		return nil, err
	}
	s.run.Done(1)
	parameters, _, err = s.refine(ctx, parameters)
	if err != nil {
		return nil, err
	}
	if s.opts.Weights != Equal || s.opts.Correlated {
		var unweighted *filtered
		parameters, unweighted, err = s.refine(ctx, parameters)
		if err != nil {
			return nil, err
		}
		p.sample, err = unweighted.weighted(work.New(s.run.Backend))
		if err != nil {
			return nil, err
		}
	}
	return p.sample.fitCurve(ctx, parameters, s.description.ownAxes(), rough)
}

// refine searches roughly for θ₁₁, and then takes θ₁₂ from the VAR of the factors, which it returns too.
func (s *sample) refine(ctx context.Context, start []float64) (parameters []float64, factors *filtered, err error) {
	m, err := s.minimise(ctx, start, s.description.ownAxes(), rough, s.run.Workers)
	if err != nil {
		return nil, nil, err
	}
	factors = m.filtered
	if s.description.Shared == 0 {
		return factors.parameters, factors, nil
	}
	d, err := fitDynamics(ctx, newNoise(factors), Autoregression)
	if err != nil {
		return nil, nil, err
	}
	return s.description.withShared(factors.parameters, d.shared(d.theta)), factors, nil
}

const (
	// leastInformation is the share of the dynamics' information on θ₁₂ below which the yields' counts as none.
	leastInformation = 1e-3
	// sharedScale is the length of a direction in θ₁₂, in standard errors of step 2.
	sharedScale = 10
)

// addVisibleDirections lets step 1 search along the combinations of θ₁₂ that the yields can see. It is ours.
//
// The yields all but fail to identify most combinations of a covariance matrix, and with few maturities fail outright.
// Step 1 leaves those at the VAR's values; equation 50 would give them no weight anyway.
func (p *procedure) addVisibleDirections(c *crossSection, shared estimate) error {
	w := c.w
	model := &p.sample.description
	_, toStart, err := c.response(p.directions)
	if err != nil {
		return err
	}
	root, whiten, err := work.Roots(shared.covariance)
	if err != nil {
		return fmt.Errorf("%w: the dynamics do not determine the shared parameters (%w)", engine.ErrNotIdentified, err)
	}

	// Each row of moves changes θ₁₂ by a standard error of step 2, and θ₁₁ to make up for it.
	moves := mat.DenseCopyOf(w.Mul(model.sharedColumns(toStart), root).T())
	alongAxes := w.ScaleColumns(moves, model.inverseScales())
	onYields := w.Mul(alongAxes, c.derivatives.yields)

	// Over σ², each eigenvalue is the yields' information on a combination, where the dynamics have one.
	information, combinations, err := w.Eigen(work.Outer(onYields))
	if err != nil {
		return err
	}
	least := leastInformation * c.filtered.variance()
	firstVisible := slices.IndexFunc(information, func(x float64) bool { return x > least })
	if firstVisible < 0 {
		return nil
	}
	chosen := combinations.Slice(0, model.Shared, firstVisible, model.Shared).T()
	p.visible = w.Mul(chosen, whiten)

	// The new directions leave θ₁₁ alone: near equal eigenvalues, it would have to move too far for a search.
	for i := range model.Shared {
		clear(moves.RawRowView(i)[:model.own()])
	}
	directions := w.Mul(chosen, moves)
	directions.Scale(sharedScale, directions)
	p.directions = work.Stack(p.directions, directions)
	return nil
}
