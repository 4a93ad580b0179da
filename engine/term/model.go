package term

import (
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/internal/enum"
)

// A Model gives yields from factors and parameters: g of equation 1.
// Its methods, and those of its curves, may be called at once from several goroutines.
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
	// Maturities are in years, ascending.
	Maturities []float64
	// Step is the length of a period in years.
	Step float64
	// Mean is that of all the yields.
	Mean float64
	// Observed names the observed factors.
	Observed []string
}

// A Description needs a name, factors, and a start. The rest is optional.
type Description struct {
	Name string
	// Factors names the latent factors.
	Factors []string
	// Parameters names those of the curve, θ₁.
	Parameters []string
	// Linear says that yields are affine in the latent factors, which then have a closed form.
	Linear bool
	// StartFactors is where the search for the first period's factors begins otherwise. The default is zero.
	StartFactors []float64
	// Starts are values of the parameters from which to search; the best result is kept.
	Starts [][]float64
	// Scales are the parameters' typical sizes, for numerical derivatives. The default is those of the first start.
	Scales []float64
	// Limits bound the search.
	Limits []Limit

	// Shared counts the last parameters, θ₁₂, that the factors' dynamics tell too.
	Shared int
	// FromVAR finds them in the dynamics.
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
	Slopes   *mat.Dense
	// Covariance is that of w.
	Covariance *mat.Dense
	// Mean is that of x in the sample.
	Mean []float64
}

// Nonlinear is a law of motion for section 3.3.3.
// Its functions get θ₁, and θ₂: its own Parameters and then the shared ones.
type Nonlinear struct {
	Parameters []string
	// Start returns θ₂.
	Start func(curve []float64, v *VAR) []float64
	// Scales has the typical size of each element of θ₂.
	Scales []float64
	// Moments, for GMM, sets so many Conditions whose means are zero at the truth.
	Conditions int
	Moments    func(q []float64, t Transition, curve, dynamics []float64)
	// Simulate, for SMM, sets the next factors from the present ones and so many standard normal Shocks.
	Shocks   int
	Simulate func(next, now, shocks, curve, dynamics []float64)
}

// A Transition is the estimated factors of two neighbouring periods, and the covariances of their errors.
// It must not be modified.
type Transition struct {
	Now, Next                 []float64
	NowVariance, NextVariance *mat.Dense
	// Covariance is that of the next error with the present one.
	Covariance *mat.Dense
}

// ParseModel returns the model named "gaussian", "quadratic" or "cir".
func ParseModel(name string) (Model, error) {
	names := []string{"gaussian", "quadratic", "cir"}
	models := []Model{Gaussian{}, Quadratic{}, CIR{}}
	i, err := enum.Parse[int]("model", names, name)
	if err != nil {
		return nil, err
	}
	return models[i], nil
}
