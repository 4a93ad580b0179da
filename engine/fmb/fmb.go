// Package fmb runs Fama and MacBeth's (1973) regressions of stocks' returns on their characteristics.
//
// Each period has its own regression, of the returns on what was known of the stocks before. The estimates are the
// means of the slopes, and their standard errors come from how the slopes vary over time. No factor is needed.
package fmb

import (
	"context"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/cross"
	"github.com/apm/apm/engine/internal/fitjson"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/enum"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// A Transform changes each characteristic within each period, over the stocks of its regression. It leaves dummies.
type Transform int

// The transforms.
const (
	AsGiven     Transform = iota
	Rank                  // evenly from -0.5 to 0.5, so that a slope is the return of the highest over the lowest
	Standardize           // to a mean of zero and a standard deviation of one
)

var transformNames = []string{"none", "rank", "standardize"}

// String returns "none", "rank" or "standardize".
func (t Transform) String() string { return enum.Name(transformNames, t) }

// ParseTransform is the inverse of [Transform.String], in any letter case.
func ParseTransform(name string) (Transform, error) {
	if strings.EqualFold(name, "standardise") {
		return Standardize, nil
	}
	return enum.Parse[Transform]("transform", transformNames, name)
}

// The kinds of standard error, for [engine.Coefficient.StandardError].
const (
	FamaMacBeth = "fama_macbeth" // which takes the periods to be independent
	NeweyWest   = "newey_west"
)

// TestSlopes is the name of the test that all the slopes have a mean of zero.
const TestSlopes = "slopes"

// Options specify the regressions and their sample.
type Options struct {
	// Regressors name some of the signals; if empty, all.
	Regressors []string
	// Winsorize is the share of each tail of a characteristic to pull in, before any Transform.
	Winsorize float64
	Transform Transform
	// SameSample gives several specifications the stocks that have the characteristics of all.
	SameSample bool
	// MinAssets is the number of stocks that a period needs, if that is more than one above the coefficients.
	MinAssets int
	// Lags is that of Newey and West's weights; nil means floor(4 (T/100)^(2/9)).
	Lags *int

	// Weights are those of the stocks. Sizes are the market values for size weights.
	Weights engine.Weights
	Sizes   *panel.Panel

	// RiskFree names the factors' series that is subtracted from the returns; if empty, RF, R_F or risk_free.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already. With no factors, the returns stand as they are.
	Excess bool
	// From and To bound the returns, inclusive. The characteristics may be earlier.
	From, To panel.Period

	// Engine says how to run.
	Engine engine.Options
}

// A Fit is one specification.
type Fit struct {
	// Regressors name the signals, and Timings say when their values were used.
	Regressors []string
	Timings    []engine.Timing
	// Bases has, for each signal of categories, the one that has no dummy, written as industry=Bank.
	Bases     []string
	Winsorize float64
	Transform Transform
	Weights   engine.Weights
	// RiskFree names the series that was subtracted from the returns, if any was.
	RiskFree string

	// Coefficients are "const" and the mean slopes. SE is Newey and West's.
	Coefficients []engine.Coefficient
	Covariance   *mat.SymDense
	Tests        []engine.Test
	Lags         int
	LagRule      string

	// Periods are those that have a regression. Slopes has a column for each, and a row for each coefficient,
	// with NaN where the period does not determine it.
	Periods []panel.Period
	Slopes  *mat.Dense
	// R2, AdjustedR2 and Assets have each period's. The first two are NaN where all the returns are equal.
	R2, AdjustedR2 []float64
	Assets         []int
	// These are their means.
	MeanR2, MeanAdjustedR2, MeanAssets float64
	// Observations counts the returns in the regressions, and Incomplete those that lack a characteristic or a size.
	Observations, Incomplete int
	// SkippedPeriods lie between the first and last of Periods, and have too few stocks.
	SkippedPeriods []panel.Period

	// Sample describes the returns.
	Sample   panel.Sample
	Backend  blas.Info
	Warnings []string
}

// Estimate runs one specification. The factors may be nil, and serve only for their risk-free rate.
func Estimate(ctx context.Context, returns, factors *panel.Panel, signals []engine.Signal, opts Options) (*Fit, error) {
	fits, err := EstimateEach(ctx, returns, factors, signals, [][]string{opts.Regressors}, opts)
	if err != nil {
		return nil, err
	}
	return fits[0], nil
}

// EstimateEach runs several specifications in one pass, in place of opts.Regressors.
func EstimateEach(
	ctx context.Context, returns, factors *panel.Panel, signals []engine.Signal, regressors [][]string, opts Options,
) ([]*Fit, error) {
	if err := opts.check(len(signals), len(regressors)); err != nil {
		return nil, err
	}
	used, columns, err := cross.Choose(signals, regressors)
	if err != nil {
		return nil, err
	}
	r, err := prepare.NewCrossSection(returns, factors, nil, prepare.Setting{
		RiskFree: opts.RiskFree, Excess: opts.Excess, From: opts.From, To: opts.To, Engine: opts.Engine,
	})
	if err != nil {
		return nil, err
	}
	m, err := cross.NewMarket(r, used, opts.Weights, opts.Sizes)
	if err != nil {
		return nil, err
	}
	specs := list.Map(columns, func(own []int) *specification { return newSpecification(m, own, opts) })
	if err := regressAll(ctx, m, specs); err != nil {
		return nil, err
	}
	fits := make([]*Fit, len(specs))
	for i, s := range specs {
		fits[i], err = s.summarise()
		if err != nil {
			return nil, err
		}
	}
	m.Run.Finish()
	return fits, nil
}

func (o Options) check(signals, specifications int) error {
	var problem string
	switch {
	case signals == 0 || specifications == 0:
		problem = "there is no characteristic"
	case !(o.Winsorize >= 0 && o.Winsorize < 0.5):
		problem = "the share to winsorize must be from 0 to under 0.5"
	case o.Transform < AsGiven || o.Transform > Standardize:
		problem = fmt.Sprintf("there is no transform %v", o.Transform)
	case o.MinAssets < 0 || o.Lags != nil && *o.Lags < 0:
		problem = "the lags and the least number of stocks cannot be negative"
	default:
		return nil
	}
	return fmt.Errorf("%w: %s", engine.ErrOptions, problem)
}

// Result returns what the fits of all estimators have. The model is the regressors.
func (fit *Fit) Result() engine.Result {
	return engine.Result{
		Family:       "fmb",
		Method:       "fama-macbeth",
		Model:        fit.Regressors,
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

// fields is a Fit without its methods.
type fields Fit

// MarshalJSON writes every exported field, with null for NaN. Package report writes the JSON of the command.
func (fit Fit) MarshalJSON() ([]byte, error) { return fitjson.Marshal(fields(fit)) }

// UnmarshalJSON is the inverse of [Fit.MarshalJSON].
func (fit *Fit) UnmarshalJSON(text []byte) error { return fitjson.Unmarshal(text, (*fields)(fit)) }
