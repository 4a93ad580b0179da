package term

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// coefficients returns the elements of θ₂ that have names, and then those of θ₁₂ that are not among them.
func (s *secondStep) coefficients(model *Description) []engine.Coefficient {
	names := s.dynamics.names
	return append(labelled(names, s.all, nil), labelled(model.sharedNames(), s.shared, names)...)
}

// labelled leaves out the estimates with no name, and those whose names are taken.
func labelled(names []string, e estimate, taken []string) (coefficients []engine.Coefficient) {
	for j, name := range names {
		if name != "" && !slices.Contains(taken, name) {
			coefficients = append(coefficients, infer.Normal(name, e.values[j], e.covariance.At(j, j)))
		}
	}
	return coefficients
}

// coefficients returns what the model reports, σ, and the parameters of the dynamics that those do not cover.
// The second step may be nil.
func (c *crossSection) coefficients(second *secondStep) ([]engine.Coefficient, *mat.SymDense) {
	spread := c.noise.spread()
	joint, scales := c.joint(spread, second)
	report := func(x []float64) []Value { return c.sample.report(x, spread.Name, second) }
	reportedValues := func(x []float64) (values []float64) {
		for _, v := range report(x) {
			values = append(values, v.Value)
		}
		return values
	}

	// A ratio such as r∞ bends within a ten-thousandth of its denominator's scale, if that is near zero.
	// So a scale shrinks to the size of its parameter, though not to nothing.
	const leastShare = 1e-4
	for j, scale := range scales {
		scales[j] = max(min(scale, math.Abs(joint.values[j])), leastShare*scale)
	}
	reported := joint.transformed(c.w, reportedValues, scales)

	var coefficients []engine.Coefficient
	var kept []int
	for j, v := range report(joint.values) {
		if finite(v.Value) { // as κ is not, for a negative slope
			coefficients = append(coefficients, infer.Normal(v.Name, v.Value, reported.covariance.At(j, j)))
			kept = append(kept, j)
		}
	}
	covariance := work.Pick(reported.covariance, kept, kept)
	return coefficients, mat.NewSymDense(len(kept), covariance.RawMatrix().Data)
}

// joint returns θ₁, σ and any θ₂ as one estimate, in which the three are uncorrelated, and their scales.
func (c *crossSection) joint(spread engine.Coefficient, second *secondStep) (joint estimate, scales []float64) {
	values := append(slices.Clone(c.estimate.values), spread.Estimate)
	scales = append(slices.Clone(c.sample.description.Scales), spread.Estimate)
	if second != nil {
		values = append(values, second.all.values...)
		scales = append(scales, second.dynamics.conditions.scales...)
	}
	n, all := len(c.estimate.values), len(values)
	covariance := mat.NewDense(all, all, nil)
	covariance.Copy(c.estimate.covariance)
	covariance.Set(n, n, spread.SE*spread.SE)
	if second != nil {
		ofDynamics := covariance.Slice(n+1, all, n+1, all).(*mat.Dense)
		ofDynamics.Copy(second.all.covariance)
	}
	return estimate{values, covariance}, scales
}

// report returns what a fit shows for some values of the joint estimate.
func (s *sample) report(joint []float64, spreadName string, second *secondStep) []Value {
	model := &s.description
	n := len(model.Parameters)
	curve := joint[:n]
	spread := joint[n]
	theta := joint[n+1:]
	var v *VAR
	if second != nil && s.opts.Dynamics == Autoregression {
		v, _ = second.dynamics.law.unpack(theta)
	}
	values := append(model.Report(curve, v), Value{spreadName, spread})
	if second == nil {
		return values
	}
	for j, name := range second.dynamics.names {
		if name != "" && !slices.Contains(model.Parameters, name) {
			values = append(values, Value{name, theta[j]})
		}
	}
	return values
}
