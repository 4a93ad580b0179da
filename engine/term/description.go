package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// leastScale is the default scale of a parameter that starts at zero, or nearly.
const leastScale = 1e-3

// settle checks a description, and fills in its defaults.
func (d *Description) settle() error {
	if d.StartFactors == nil {
		d.StartFactors = make([]float64, len(d.Factors))
	}
	if problem := d.problem(); problem != "" {
		return fmt.Errorf("%w: the model %q %s", engine.ErrOptions, d.Name, problem)
	}
	if d.Scales == nil {
		for _, start := range d.Starts[0] {
			d.Scales = append(d.Scales, max(math.Abs(start), leastScale))
		}
	}
	if d.Report == nil {
		d.Report = func(parameters []float64, _ *VAR) []Value { return named(d.Parameters, parameters) }
	}
	return nil
}

// problem says what is wrong with a description, or returns "".
func (d *Description) problem() string {
	n := len(d.Parameters)
	wrongLength := func(start []float64) bool { return len(start) != n }
	tooLong := func(limit Limit) bool { return len(limit.Weights) > n }
	law := d.Nonlinear
	switch {
	case len(d.Factors) == 0, len(d.StartFactors) != len(d.Factors):
		return "needs a factor, and no start for the factors or one for each"
	case n == 0, len(d.Starts) == 0, slices.ContainsFunc(d.Starts, wrongLength):
		return fmt.Sprintf("needs a parameter, and starts that have a value for each of its %d", n)
	case d.Scales != nil && (len(d.Scales) != n || !(slices.Min(d.Scales) > 0)):
		return "needs no scales, or a positive one for each parameter"
	case slices.ContainsFunc(d.Limits, tooLong):
		return "has a limit with more weights than there are parameters"
	case d.Shared < 0, d.Shared >= n, d.Shared > 0 && d.FromVAR == nil:
		return "needs FromVAR for its shared parameters, and one that is not shared"
	case law != nil && (law.Start == nil || len(law.Scales) != len(law.Parameters)+d.Shared):
		return "needs a start for its nonlinear dynamics, and a scale for each of their parameters and the shared ones"
	}
	return ""
}

// supports reports whether the model has what a kind of step 2 needs.
func (d *Description) supports(kind Dynamics) bool {
	law := d.Nonlinear
	switch kind {
	case GMM:
		return law != nil && law.Moments != nil && law.Conditions >= len(law.Scales)
	case SMM:
		return law != nil && law.Simulate != nil
	}
	return true
}

// own is the number of parameters that only the yields tell, θ₁₁. They come first.
func (d *Description) own() int { return len(d.Parameters) - d.Shared }

// sharedNames are those of θ₁₂.
func (d *Description) sharedNames() []string { return d.Parameters[d.own():] }

// withShared returns the parameters with others for θ₁₂.
func (d *Description) withShared(parameters, shared []float64) []float64 {
	return slices.Concat(parameters[:d.own()], shared)
}

// sharedColumns returns the columns of θ₁₂ in a matrix that has one for each parameter.
func (d *Description) sharedColumns(m *mat.Dense) mat.Matrix {
	rows, cols := m.Dims()
	return m.Slice(0, rows, d.own(), cols)
}

// limitsShared reports whether limit j reaches θ₁₂.
func (d *Description) limitsShared(j int) bool { return len(d.Limits[j].Weights) > d.own() }

// axes returns the directions of the first n parameters, in rows, each as long as its parameter's scale.
func (d *Description) axes(n int) *mat.Dense {
	return work.Build(n, len(d.Parameters), func(i, j int) float64 { return work.Indicator(i == j) * d.Scales[j] })
}

// ownAxes are those of θ₁₁.
func (d *Description) ownAxes() *mat.Dense { return d.axes(d.own()) }

// inverseScales take a change in the parameters to one along the axes.
func (d *Description) inverseScales() []float64 {
	inverses := make([]float64, len(d.Scales))
	for j, scale := range d.Scales {
		inverses[j] = 1 / scale
	}
	return inverses
}

func named(names []string, values []float64) (all []Value) {
	for j, name := range names {
		all = append(all, Value{name, values[j]})
	}
	return all
}

// covarianceNames are those of the lower triangle of the factors' innovation covariance, by rows.
func covarianceNames(factors []string) (names []string) {
	for i := range factors {
		for j := range i + 1 {
			names = append(names, "cov("+factors[j]+","+factors[i]+")")
		}
	}
	return names
}

// lowerTriangle returns that of the first k rows.
func lowerTriangle(m *mat.Dense, k int) (values []float64) {
	for i := range k {
		values = append(values, m.RawRowView(i)[:i+1]...)
	}
	return values
}

// symmetric is the inverse of lowerTriangle.
func symmetric(k int, lower []float64) *mat.Dense {
	return work.Build(k, k, func(i, j int) float64 { return lower[blas.Packed(i, j)] })
}

func warnIf(holds bool, warning string) []string {
	if holds {
		return []string{warning}
	}
	return nil
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
