package term

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// conditions are the moment conditions of step 2.
type conditions struct {
	w      *work.Scratch
	scales []float64 // of θ₂
	lags   int
	// scores returns q_t in columns, for some factors, θ₁ and θ₂.
	scores func(states *mat.Dense, curve, theta []float64) *mat.Dense
	states *mat.Dense
	curve  []float64
	// whiten is a root of the weighting matrix.
	whiten *mat.Dense
}

func rowMeans(m *mat.Dense) []float64 {
	means := make([]float64, m.RawMatrix().Rows)
	for i := range means {
		means[i] = floats.Sum(m.RawRowView(i)) / float64(m.RawMatrix().Cols)
	}
	return means
}

func (c *conditions) means(theta []float64) []float64 {
	return work.Apply(c.whiten, rowMeans(c.scores(c.states, c.curve, theta)))
}

// weigh sets the weights at θ₂: the inverse of the conditions' long-run covariance, or only of its diagonal.
func (c *conditions) weigh(theta []float64, optimal bool) (err error) {
	scores := c.scores(c.states, c.curve, theta)
	n, periods := scores.Dims()
	covariance := work.Scaled(1/float64(periods), infer.NeweyWest(c.w, scores, c.lags))
	if c.whiten = work.Build(n, n, func(i, j int) float64 { return work.Indicator(i == j) / math.Sqrt(covariance.At(i, i)) }); optimal {
		_, c.whiten, err = work.Roots(covariance)
	}
	return c.explain(err)
}

func (c *conditions) explain(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: the factors' moments do not determine their dynamics, as when a factor never moves (%w)", engine.ErrNotIdentified, err)
}

// gain returns -(R'WR)⁻¹R'W^½, which takes a change in the weighted means to one in θ₂.
func (c *conditions) gain(theta []float64) (*mat.Dense, error) {
	slopes := c.w.ScaleColumns(work.Jacobian(c.means, theta, c.scales), c.scales)
	if size := mat.Norm(slopes, 1); math.IsNaN(size) || math.IsInf(size, 0) {
		return nil, c.explain(blas.ErrNotFinite)
	}
	var gain mat.Dense
	if err := gain.Solve(slopes, work.Identity(slopes.RawMatrix().Rows)); err != nil {
		return nil, c.explain(err)
	}
	for j, scale := range c.scales {
		floats.Scale(-scale, gain.RawRowView(j))
	}
	return &gain, nil
}

// minimise is equation 28, by Gauss-Newton steps that are halved until they help.
func (c *conditions) minimise(ctx context.Context, theta []float64, iterations int) ([]float64, error) {
	for range iterations {
		gain, err := c.gain(theta)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return nil, err
		}
		means := c.means(theta)
		step, size := work.Apply(gain, means), floats.Norm(means, 2)
		for ; floats.Norm(floats.DivTo(make([]float64, len(step)), step, c.scales), 2) > 1e-8; floats.Scale(0.5, step) {
			if next := floats.AddTo(make([]float64, len(step)), theta, step); floats.Norm(c.means(next), 2) < size {
				theta, step = next, nil
				break
			}
		}
		if step != nil {
			return theta, nil
		}
	}
	return nil, fmt.Errorf("%w in %d iterations of step 2, which ended at %.4g", ErrNoConvergence, iterations, theta)
}

// An estimate is some parameters with their covariance.
type estimate struct {
	values     []float64
	covariance *mat.Dense
}

// transformed is the delta method.
func (e estimate) transformed(w *work.Scratch, f func([]float64) []float64, scales []float64) estimate {
	return estimate{f(e.values), w.Sandwich(work.Jacobian(f, e.values, scales), e.covariance)}
}

// infer is equation 47 in its sandwich form. With a first step it adds
// equation 48, in which θ₁ acts through the factors as well as directly.
func (c *conditions) infer(theta []float64, first *crossSection) (estimate, error) {
	gain, err := c.gain(theta)
	if err != nil {
		return estimate{}, err
	}
	w, scores := c.w, c.scores(c.states, c.curve, theta)
	periods, through := float64(scores.RawMatrix().Cols), c.w.Mul(gain, c.whiten)
	covariance := work.Scaled(1/periods/periods, infer.NeweyWest(w, w.Mul(through, scores), c.lags))
	if first != nil {
		effect := work.Jacobian(func(curve []float64) []float64 {
			return work.Apply(through, rowMeans(c.scores(first.statesAt(curve), curve, theta)))
		}, c.curve, first.Scales)
		covariance.Add(covariance, w.Sandwich(effect, first.estimate.covariance))
	}
	return estimate{slices.Clone(theta), covariance}, w.Err
}
