package term

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// A Fit is an estimated model.
type Fit struct {
	// Model is its name.
	Model string
	// Factors names the latent ones and then the observed.
	Factors []string

	// Coefficients are those after step 3: the curve's; "sigmaV", the standard deviation of the weighted errors; and
	// the dynamics', fitted again to the last factors. A VAR has FACTOR:const, FACTOR:LAG and cov(A,B), for one period.
	// P and the intervals are normal.
	Coefficients []engine.Coefficient
	// Covariance is that of the coefficients. Those of the yields are taken as uncorrelated with those of the
	// dynamics (Proposition 3).
	Covariance *mat.SymDense
	// Lags is the bandwidth over periods of the standard errors.
	Lags int
	// Step1 and Step2 are the estimates of those steps.
	Step1, Step2 []engine.Coefficient
	// Parameters are those of [Model.Curve].
	Parameters []float64
	// VAR is the factors' dynamics, or their linear approximation.
	VAR *VAR
	// Tests are [TestShared] and [TestJDynamics], where the model has them.
	Tests []engine.Test

	Periods []panel.Period
	// Paths are the latent factors over Periods.
	Paths []Path
	// Premia has one for each horizon.
	Premia []Premium
	// Fitted has the model's yield for each that was observed, under the same names.
	Fitted *panel.Panel
	// RMSE is over all yields, unweighted.
	RMSE float64
	// Maturities has the fit of each series, shortest first.
	Maturities []Maturity
	// Kalman is nil unless it is asked for.
	Kalman *Kalman

	Sample  panel.Sample
	Details Details
	// Backend says what did the linear algebra.
	Backend blas.Info
	// Warnings say why the estimate may mislead.
	Warnings []string
}

// Details say what the steps found on their way.
type Details struct {
	// Iterations are those of the searches of steps 1 and 3.
	Iterations int
	// Shared counts the parameters that the dynamics tell too.
	Shared int
	// Visible counts the combinations of them that step 1 estimates.
	Visible int
	// YieldWeight is step 1's mean weight in step 3, the trace of Λ over Shared.
	YieldWeight float64
	// Persistence is the weighted errors' correlation from one period to the next.
	Persistence float64
	// Correlation is that of errors a month apart in maturity, in the weights.
	Correlation float64
}

// A Path is a latent factor, with a value for each period.
type Path struct {
	Name   string
	Values []float64
	// SE has the values' standard errors.
	SE []float64
	// Lower and Upper are a 95% band.
	Lower, Upper []float64
}

// A Premium splits a fitted yield in two, in each period.
type Premium struct {
	// Months is the maturity.
	Months float64
	// Yield is the fitted one.
	Yield []float64
	// Expected is the mean short rate that is expected over the bond's life.
	Expected []float64
	// Premium is the term premium, Yield less Expected.
	Premium []float64
}

// A Maturity says how well the yields of one series are fitted.
type Maturity struct {
	Name         string
	Months       float64
	Observations int
	// Mean is that of the yields.
	Mean float64
	// Bias is Mean less the mean of the fitted yields.
	Bias float64
	RMSE float64
}

// Estimate runs all three steps on a panel of zero-coupon yields, whose series are named after their maturities.
func Estimate(ctx context.Context, yields *panel.Panel, opts Options) (*Fit, error) {
	s, err := newSample(yields, opts)
	if err != nil {
		return nil, err
	}
	p := &procedure{sample: s}
	if err := p.runSteps(ctx); err != nil {
		return nil, err
	}
	fit, err := p.label(yields)
	if err != nil {
		return nil, err
	}
	s.run.Finish()
	return fit, nil
}
