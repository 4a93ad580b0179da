package term

import (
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
	w *work.Scratch
	// scores returns q_t in columns, for some factors, θ₁ and θ₂.
	scores func(states *mat.Dense, curve, theta []float64) *mat.Dense
	states *mat.Dense // the estimated factors
	curve  []float64  // the θ₁ that gave them
	scales []float64  // of θ₂
	lags   int        // of the scores' long-run covariance
	whiten *mat.Dense // a root of the weighting matrix
}

func rowMeans(m *mat.Dense) []float64 {
	rows, cols := m.Dims()
	means := make([]float64, rows)
	for i := range means {
		means[i] = floats.Sum(m.RawRowView(i)) / float64(cols)
	}
	return means
}

// undetermined explains an error in solving the conditions.
func undetermined(err error) error {
	return fmt.Errorf("%w: the factors' moments do not determine their dynamics, as when a factor never moves (%w)",
		engine.ErrNotIdentified, err)
}

// scoresAt returns those of the estimated factors at θ₂.
func (c *conditions) scoresAt(theta []float64) *mat.Dense { return c.scores(c.states, c.curve, theta) }

// means returns the weighted means of the scores at θ₂.
func (c *conditions) means(theta []float64) []float64 {
	return work.Apply(c.whiten, rowMeans(c.scoresAt(theta)))
}

// longRunCovariance returns that of the scores at θ₂.
func (c *conditions) longRunCovariance(theta []float64) *mat.Dense {
	scores := c.scoresAt(theta)
	_, periods := scores.Dims()
	covariance := infer.NeweyWest(c.w, scores, c.lags)
	covariance.Scale(1/float64(periods), covariance)
	return covariance
}

// weighByVariance weights each condition by the inverse of its long-run variance at θ₂.
func (c *conditions) weighByVariance(theta []float64) {
	covariance := c.longRunCovariance(theta)
	n, _ := covariance.Dims()
	c.whiten = work.Build(n, n, func(i, j int) float64 {
		return work.Indicator(i == j) / math.Sqrt(covariance.At(i, i))
	})
}

// weighOptimally weights the conditions by the inverse of their long-run covariance at θ₂.
func (c *conditions) weighOptimally(theta []float64) error {
	_, whiten, err := work.Roots(c.longRunCovariance(theta))
	if err != nil {
		return undetermined(err)
	}
	c.whiten = whiten
	return nil
}

// gain returns -(R'WR)⁻¹R'W^½, which takes a change in the weighted means to one in θ₂.
// It solves in units of the scales.
func (c *conditions) gain(theta []float64) (*mat.Dense, error) {
	slopes := c.w.ScaleColumns(work.Jacobian(c.means, theta, c.scales), c.scales)
	if !finite(mat.Norm(slopes, 1)) {
		return nil, undetermined(blas.ErrNotFinite)
	}
	count, _ := slopes.Dims()
	var gain mat.Dense
	if err := gain.Solve(slopes, work.Identity(count)); err != nil {
		return nil, undetermined(err)
	}
	for j, scale := range c.scales {
		floats.Scale(-scale, gain.RawRowView(j))
	}
	return &gain, nil
}

// minimise is equation 28, by Gauss-Newton steps.
func (c *conditions) minimise(ctx context.Context, theta []float64, iterations int) ([]float64, error) {
	for range iterations {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		gain, err := c.gain(theta)
		if err != nil {
			return nil, err
		}
		next, improved := c.improve(theta, gain)
		if !improved {
			return theta, nil
		}
		theta = next
	}
	return nil, fmt.Errorf("%w in %d iterations of step 2, which ended at %.4g", ErrNoConvergence, iterations, theta)
}

// improve halves the step from θ₂ until it helps, or is too short to matter.
func (c *conditions) improve(theta []float64, gain *mat.Dense) (next []float64, improved bool) {
	const shortest = 1e-8 // in scales
	means := c.means(theta)
	distance := floats.Norm(means, 2)
	step := work.Apply(gain, means)
	inScales := make([]float64, len(step))
	for floats.Norm(floats.DivTo(inScales, step, c.scales), 2) > shortest {
		next = floats.AddTo(make([]float64, len(step)), theta, step)
		if floats.Norm(c.means(next), 2) < distance {
			return next, true
		}
		floats.Scale(0.5, step)
	}
	return nil, false
}

// infer is equation 47 in its sandwich form. With a first step it adds
// equation 48, in which θ₁ acts through the factors as well as directly.
func (c *conditions) infer(theta []float64, first *crossSection) (estimate, error) {
	w := c.w
	gain, err := c.gain(theta)
	if err != nil {
		return estimate{}, err
	}
	toTheta := w.Mul(gain, c.whiten) // from the scores' means
	influences := w.Mul(toTheta, c.scoresAt(theta))
	_, periods := influences.Dims()
	covariance := infer.NeweyWest(w, influences, c.lags)
	covariance.Scale(1/float64(periods)/float64(periods), covariance)

	if first != nil {
		shiftAt := func(curve []float64) []float64 {
			scores := c.scores(first.statesAt(curve), curve, theta)
			return work.Apply(toTheta, rowMeans(scores))
		}
		toCurve := work.Jacobian(shiftAt, c.curve, first.sample.description.Scales)
		covariance.Add(covariance, w.Sandwich(toCurve, first.estimate.covariance))
	}
	return estimate{slices.Clone(theta), covariance}, w.Err
}
