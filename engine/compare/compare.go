// Package compare says whether one model prices the assets better than another.
//
// On portfolios the measure is the cross-sectional R², after Kan, Robotti and Shanken (2013). For traded factors it is
// also the squared Sharpe ratio, after Barillas, Kan, Robotti and Shanken (2020). On single stocks it is the
// mean squared pricing error of an SDF, which is ours.
package compare

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/fitjson"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/enum"
	"github.com/apm/apm/panel"
)

// A Method is a measure of fit.
type Method int

// The methods.
const (
	OLS      Method = iota // the R² of mean returns on a constant and covariances
	GLS                    // the same, in the metric of the returns' covariance
	SDF                    // the stocks' bias-corrected mean squared pricing error, in which less is better
	Sharpe                 // the greatest squared Sharpe ratio of the factors
	Spanning               // that of [Span], which compares assets and not models
)

var methodNames = []string{"ols", "gls", "sdf", "sharpe", "spanning"}

// String returns "ols", "gls", "sdf", "sharpe" or "spanning".
func (m Method) String() string { return enum.Name(methodNames, m) }

// ParseMethod is the inverse of [Method.String], in any letter case, for those that compare models.
func ParseMethod(name string) (Method, error) {
	return enum.Parse[Method]("method", methodNames[:Spanning], name)
}

// The names of the tests, each with its null hypothesis.
const (
	// TestOne and TestZero: a model's R² is one, or zero.
	TestOne  = "r2_one"
	TestZero = "r2_zero"
	// TestGRS: some factors or assets leave others no alphas. TestRobust allows variances that move with them.
	TestGRS    = "grs"
	TestRobust = "grs_robust"
	// TestSpanning: they leave no alphas, and the betas sum to one (Huberman and Kandel 1987).
	TestSpanning = "huberman_kandel"

	// TestNested: the larger model's further factors add nothing. TestNestedWald: their coefficients are zero.
	TestNested     = sdf.TestNested
	TestNestedWald = "nested_wald"
	// TestSameSDF, TestBothRight and TestDifference are the steps for models that are not nested: the factors that they
	// do not share add nothing; both price the assets; their measures are equal.
	TestSameSDF    = sdf.TestSameSDF
	TestBothRight  = "both_right"
	TestDifference = sdf.TestDifference
)

// Options specify the models and their sample.
type Options struct {
	// Models name the factors of each. One that has the same name in two models is shared.
	Models [][]string
	// Methods are by default OLS and GLS for a balanced panel with more periods than assets, and otherwise SDF.
	// Sharpe is always added for the models whose factors are traded.
	Methods []Method
	// NonTraded names factors that are not excess returns.
	NonTraded []string
	// Lags is that of Newey and West's weights, for all but the method SDF and the tests of alphas.
	Lags int
	// Stocks are the options of the method SDF. Those of the model, the sample and the running are not read.
	Stocks sdf.Options

	// RiskFree names the factors' series that is subtracted from the returns; if empty, RF, R_F or risk_free.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already.
	Excess bool
	// From and To bound the sample, inclusive; if zero, it is all that the returns and every model's factors share.
	From, To panel.Period

	// Engine says how to run.
	Engine engine.Options
}

// A Comparison has every model's fit and every pair's test, by each method in turn.
type Comparison struct {
	Models [][]string
	Fits   []*Fit
	Pairs  []Pair
	// Spans are for each ordered pair of models with traded factors, unless the second has none of its own.
	Spans []ModelSpan
}

// A Pair is the test of two models by one method.
type Pair struct {
	engine.Pair
	Method Method
}

// A ModelSpan has [TestGRS] and [TestRobust] of whether one model prices the further factors of another.
type ModelSpan struct {
	Base, Other int
	Tests       []engine.Test
}

// A Fit is one model, by one method.
type Fit struct {
	// Place is that of the model in the comparison's list.
	Place    int
	Model    []string
	Method   Method
	RiskFree string
	Weights  engine.Weights

	// Measure is the R², the squared error or the squared Sharpe ratio. Its standard error is not valid at its bounds.
	Measure engine.Coefficient
	// Coefficients are, for OLS and GLS, "const" and the prices of covariance risk, which say whether a factor
	// adds to the others. For SDF they are those of [sdf.Estimate], and for Sharpe there is only the measure.
	Coefficients []engine.Coefficient
	Covariance   *mat.SymDense
	// Premia are those on betas, for OLS and GLS. Their errors, like those of the coefficients, allow a wrong model.
	Premia []engine.Coefficient
	Lags   int
	// Tests are [TestOne] and [TestZero], or for Sharpe those of the assets' alphas, if the panel allows them.
	Tests []engine.Test

	Sample   panel.Sample
	Backend  blas.Info
	Warnings []string
}

// Estimate compares some models on one sample. With no returns, it compares their Sharpe ratios alone.
func Estimate(ctx context.Context, returns, factors *panel.Panel, opts Options) (*Comparison, error) {
	j, err := newJob(returns, factors, opts)
	if err != nil {
		return nil, err
	}
	for _, method := range j.methods {
		switch method {
		case SDF:
			err = j.compareSDFs(ctx)
		case Sharpe:
			err = j.compareSharpeRatios(ctx)
		default:
			err = j.compareR2s(ctx, method)
		}
		if err != nil {
			return nil, err
		}
	}
	j.run.Finish()
	return j.result, nil
}

func (o Options) check(factors *panel.Panel) error {
	var problem string
	switch {
	case factors.Len() == 0:
		return fmt.Errorf("%w: there are no factors", panel.ErrInvalid)
	case len(o.Models) == 0:
		problem = "there is no model"
	case o.Lags < 0:
		problem = "the lags cannot be negative"
	case slices.ContainsFunc(o.Methods, func(m Method) bool { return m < OLS || m > Sharpe }):
		problem = fmt.Sprintf("the methods %v are not all among %v", o.Methods, methodNames[:Spanning])
	default:
		return nil
	}
	return fmt.Errorf("%w: %s", engine.ErrOptions, problem)
}

// Result returns what the fits of all estimators have.
func (fit *Fit) Result() engine.Result {
	return engine.Result{
		Family:       "compare",
		Method:       fit.Method.String(),
		Model:        fit.Model,
		RiskFree:     fit.RiskFree,
		Coefficients: fit.Coefficients,
		Covariance:   fit.Covariance,
		Tests:        fit.Tests,
		Sample:       fit.Sample,
		Weights:      fit.Weights,
		Backend:      fit.Backend,
		Warnings:     fit.Warnings,
	}
}

// These types lack the methods below.
type (
	fitFields        Fit
	comparisonFields Comparison
)

// MarshalJSON writes every exported field, with null for NaN. Package report writes the JSON of the command.
func (fit Fit) MarshalJSON() ([]byte, error) { return fitjson.Marshal(fitFields(fit)) }

// UnmarshalJSON is the inverse of [Fit.MarshalJSON].
func (fit *Fit) UnmarshalJSON(text []byte) error { return fitjson.Unmarshal(text, (*fitFields)(fit)) }

// MarshalJSON is as [Fit.MarshalJSON].
func (c Comparison) MarshalJSON() ([]byte, error) { return fitjson.Marshal(comparisonFields(c)) }

// UnmarshalJSON is the inverse of [Comparison.MarshalJSON].
func (c *Comparison) UnmarshalJSON(text []byte) error {
	return fitjson.Unmarshal(text, (*comparisonFields)(c))
}
