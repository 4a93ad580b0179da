package term

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// dynamics is the result of step 2.
type dynamics struct {
	*conditions
	// law is the VAR, which is fitted even beside other dynamics, for starting values and expectations.
	law   *autoregression
	lawAt []float64
	// theta is θ₂, and names has "" for an element that is not shown.
	theta []float64
	names []string
	// shared returns θ₁₂ from θ₂.
	shared   func(theta []float64) []float64
	tests    []engine.Test
	warnings []string
}

func (n *noise) fitDynamics(ctx context.Context, kind Dynamics) (*dynamics, error) {
	d := &dynamics{law: n.newAutoregression(true)}
	// The errors in the factors make the innovations a moving average of order one.
	d.conditions = &conditions{w: n.w, lags: max(n.lags, 1+d.law.delay), states: n.states, curve: n.parameters}
	var err error
	if d.lawAt, err = d.law.solve(); err != nil {
		d.law, d.warnings = n.newAutoregression(false), []string{"the correction for the errors in the factors gives a negative variance, so the VAR " +
			"is not corrected, and overstates the innovations: the yields do not show so many factors clearly"}
		if d.lawAt, err = d.law.solve(); err != nil {
			return nil, d.explain(err)
		}
	}
	if kind != Autoregression {
		return d, d.fitNonlinear(ctx, kind)
	}
	d.theta, d.names, d.scales, d.scores = d.lawAt, d.law.names(), d.law.scales(), d.law.scores
	d.shared = func(theta []float64) []float64 { v, _ := d.law.unpack(theta); return n.FromVAR(v) }
	if n.Shared > 0 {
		if shared := d.shared(d.theta); len(shared) != n.Shared || floats.HasNaN(shared) {
			return nil, fmt.Errorf("%w: the factors' VAR gives %.4g for the model's %d shared parameters", engine.ErrNotIdentified, shared, n.Shared)
		}
	}
	return d, d.weigh(d.theta, false)
}

// fitNonlinear is two-stage GMM or SMM (section 3.3.3).
func (d *dynamics) fitNonlinear(ctx context.Context, kind Dynamics) (err error) {
	n, model := d.law.noise, d.law.Nonlinear
	v, _ := d.law.unpack(d.lawAt)
	d.names, d.scales, d.scores = slices.Concat(model.Parameters, n.Parameters[n.own():]), model.Scales, d.law.givenMoments
	d.shared = func(theta []float64) []float64 { return slices.Clone(theta[len(model.Parameters):]) }
	if kind == SMM {
		d.scores = d.law.simulatedMoments() // which hold the simulation's noise, and so the paper's factor 1 + 1/τ
	}
	if d.theta = model.Start(d.curve, v); len(d.theta) != len(d.names) {
		return fmt.Errorf("%w: the nonlinear dynamics start at %d values, for %d parameters", engine.ErrOptions, len(d.theta), len(d.names))
	}
	for _, optimal := range []bool{false, true} {
		if err = d.weigh(d.theta, optimal); err == nil {
			d.theta, err = d.minimise(ctx, d.theta, cmp.Or(n.MaxIterations, DefaultMaxIterations))
		}
		if err != nil {
			return err
		}
	}
	if means := d.means(d.theta); len(means) > len(d.theta) {
		periods := d.scores(d.states, d.curve, d.theta).RawMatrix().Cols
		d.tests = []engine.Test{infer.ChiSquared(TestJDynamics, float64(periods)*floats.Dot(means, means), len(means)-len(d.theta))}
	}
	return nil
}

func (a *autoregression) givenMoments(states *mat.Dense, curve, theta []float64) *mat.Dense {
	scores, q := mat.NewDense(a.Nonlinear.Conditions, len(a.periods)-1, nil), make([]float64, a.Nonlinear.Conditions)
	for t := range len(a.periods) - 1 {
		a.Nonlinear.Moments(q, Transition{states.RawRowView(t), states.RawRowView(t + 1), a.lagged[0][t], a.lagged[0][t+1], a.lagged[1][t+1]}, curve, theta)
		scores.SetCol(t, q)
	}
	return scores
}

// simulations is τ of equation 29. They come in pairs of opposite sign.
const simulations = 20

// simulatedMoments matches the factors' changes and their products, each times a constant and the factors of the period
// before. Later factors would not do as instruments: they share their error with the change, and the simulator's does not.
func (a *autoregression) simulatedMoments() func(*mat.Dense, []float64, []float64) *mat.Dense {
	n, shocks, periods, rng := a.n, a.Nonlinear.Shocks, len(a.periods)-2, rand.New(rand.NewPCG(29, 29))
	// A row of draws has the errors of this period and the next, and then the shocks.
	draws := mat.NewDense(periods*simulations, 2*n+shocks, nil)
	for t := range periods {
		pair := work.Build(2*a.k, 2*a.k, func(i, j int) float64 {
			i, j = max(i, j), min(i, j)
			return a.lagged[i/a.k-j/a.k][t+1+i/a.k].At(i%a.k, j%a.k)
		})
		root, _, err := work.Roots(pair)
		for s := t * simulations; s < (t+1)*simulations; s += 2 {
			row, normals := draws.RawRowView(s), make([]float64, 2*a.k+shocks)
			for j := range normals {
				normals[j] = rng.NormFloat64()
			}
			if copy(row[2*n:], normals[2*a.k:]); err == nil { // or else the factors have no error
				errs := work.Apply(root, normals[:2*a.k])
				copy(row, errs[:a.k])
				copy(row[n:], errs[a.k:])
			}
			floats.ScaleTo(draws.RawRowView(s+1), -1, row)
		}
	}
	return func(states *mat.Dense, curve, theta []float64) *mat.Dense {
		size := n + blas.Packed(n, 0)
		scores, gaps, now, next := mat.NewDense(size*(1+n), periods, nil), make([]float64, size), make([]float64, n), make([]float64, n)
		for t := range periods {
			add := func(weight float64) {
				floats.Sub(next, states.RawRowView(t+1))
				for i, change := range next {
					gaps[i] += weight * change
					floats.AddScaled(gaps[n+blas.Packed(i, 0):][:i+1], weight*change, next[:i+1])
				}
			}
			clear(gaps)
			copy(next, states.RawRowView(t+2))
			add(1)
			for s := t * simulations; s < (t+1)*simulations; s++ {
				row := draws.RawRowView(s)
				a.Nonlinear.Simulate(next, floats.SubTo(now, states.RawRowView(t+1), row[:n]), row[2*n:], curve, theta)
				floats.Add(next, row[n:2*n])
				add(-1.0 / simulations)
			}
			for i, gap := range gaps {
				scores.Set(i, t, gap)
				for j, z := range states.RawRowView(t) {
					scores.Set((1+j)*size+i, t, gap*(z-a.centre[j]))
				}
			}
		}
		return scores
	}
}
