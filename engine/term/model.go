package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/enum"
)

// A Model gives yields from factors and parameters: g of equation 1. Its methods, and those of its curves, may be called at once from several goroutines.
type Model interface {
	// Describe names the factors and the parameters, and says where to look for them.
	Describe(Setting) (Description, error)
	// Curve returns the yield curve at some parameters, or an error if there is none there.
	Curve(s Setting, parameters []float64) (Curve, error)
}

// A Curve sets each yields[j] to the yield at Maturities[at[j]] and, unless slopes is nil, slopes[k][j]
// to its derivative in latent factor k. The factors are the latent ones, and then any observed ones.
// Derivatives in the parameters are taken numerically.
type Curve func(yields []float64, slopes [][]float64, factors []float64, at []int)

// A Setting is what a model may know of the data.
type Setting struct {
	// Maturities are in years, ascending, and Step is the length of a period in years.
	Maturities []float64
	Step       float64
	// Mean is that of all the yields.
	Mean float64
	// Observed names the observed factors.
	Observed []string
}

// A Description needs a name, factors, and a start. The rest is optional.
type Description struct {
	Name string
	// Factors names the latent factors, and Parameters names θ₁.
	Factors, Parameters []string
	// Linear says that yields are affine in the latent factors, which then have a closed form.
	// Otherwise the search for those of the first period begins at StartFactors, or at zero.
	Linear       bool
	StartFactors []float64
	// Starts are values of the parameters from which to search; the best result is kept.
	Starts [][]float64
	// Scales are the parameters' typical sizes, for numerical derivatives. The default is those of the first start.
	Scales []float64
	Limits []Limit

	// Shared counts the last parameters, θ₁₂, that the factors' dynamics tell too, and FromVAR finds them there.
	Shared  int
	FromVAR func(*VAR) []float64
	// Nonlinear is other dynamics than a VAR, for GMM or SMM.
	Nonlinear *Nonlinear
	// Report returns what to show in place of the parameters. Its VAR may be nil.
	Report func(parameters []float64, v *VAR) []Value
	// Check returns warnings about a finished fit.
	Check func(*Fit) []string
}

// A Value is a named number.
type Value struct {
	Name  string
	Value float64
}

// A Limit keeps the weighted sum of the first parameters at Least or more.
type Limit struct {
	Weights []float64
	Least   float64
	// Warning is given if the estimate lies on the limit.
	Warning string
}

// A VAR is x' = Constant + Slopes x + w (equation 16), for the latent and then the observed factors.
type VAR struct {
	Constant []float64
	// Covariance is that of w.
	Slopes, Covariance *mat.Dense
	// Mean is that of x in the sample.
	Mean []float64
}

// Nonlinear is a law of motion for section 3.3.3. Its functions get θ₁, and θ₂: its own Parameters and then the shared ones.
type Nonlinear struct {
	Parameters []string
	// Start returns θ₂, and Scales has the typical size of each element.
	Start  func(curve []float64, v *VAR) []float64
	Scales []float64
	// Moments, for GMM, sets so many Conditions whose means are zero at the truth.
	Conditions int
	Moments    func(q []float64, t Transition, curve, dynamics []float64)
	// Simulate, for SMM, sets the next factors from the present ones and so many standard normal Shocks.
	Shocks   int
	Simulate func(next, now, shocks, curve, dynamics []float64)
}

// A Transition is the estimated factors of two neighbouring periods, and the covariances of their errors. It must not be modified.
type Transition struct {
	Now, Next                 []float64
	NowVariance, NextVariance *mat.Dense
	// Covariance is that of the next error with the present one.
	Covariance *mat.Dense
}

// ParseModel returns the model named "gaussian", "quadratic" or "cir".
func ParseModel(name string) (Model, error) {
	i, err := enum.Parse[int]("model", []string{"gaussian", "quadratic", "cir"}, name)
	if err != nil {
		return nil, err
	}
	return []Model{Gaussian{}, Quadratic{}, CIR{}}[i], nil
}

// settle checks a description, and fills in its defaults.
func (d *Description) settle() error {
	n := len(d.Parameters)
	if d.StartFactors == nil {
		d.StartFactors = make([]float64, len(d.Factors))
	}
	problem, other := "", d.Nonlinear
	switch {
	case len(d.Factors) == 0 || len(d.StartFactors) != len(d.Factors):
		problem = "needs a factor, and no start for the factors or one for each"
	case n == 0 || len(d.Starts) == 0 || slices.ContainsFunc(d.Starts, func(start []float64) bool { return len(start) != n }):
		problem = fmt.Sprintf("needs a parameter, and starts that have a value for each of its %d", n)
	case d.Scales != nil && (len(d.Scales) != n || !(slices.Min(d.Scales) > 0)):
		problem = "needs no scales, or a positive one for each parameter"
	case slices.ContainsFunc(d.Limits, func(l Limit) bool { return len(l.Weights) > n }):
		problem = "has a limit with more weights than there are parameters"
	case d.Shared < 0 || d.Shared >= n || d.Shared > 0 && d.FromVAR == nil:
		problem = "needs FromVAR for its shared parameters, and one that is not shared"
	case other != nil && (other.Start == nil || len(other.Scales) != len(other.Parameters)+d.Shared):
		problem = "needs a start for its nonlinear dynamics, and a scale for each of their parameters and the shared ones"
	}
	if problem != "" {
		return fmt.Errorf("%w: the model %q %s", engine.ErrOptions, d.Name, problem)
	}
	for j := len(d.Scales); j < n; j++ {
		d.Scales = append(d.Scales, max(math.Abs(d.Starts[0][j]), 1e-3))
	}
	if d.Report == nil {
		d.Report = func(parameters []float64, _ *VAR) []Value { return named(d.Parameters, parameters) }
	}
	return nil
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

// symmetric is its inverse.
func symmetric(k int, lower []float64) *mat.Dense {
	return work.Build(k, k, func(i, j int) float64 { return lower[blas.Packed(i, j)] })
}

func warnIf(holds bool, warning string) []string {
	if holds {
		return []string{warning}
	}
	return nil
}
