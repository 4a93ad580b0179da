// Package alphas regresses each asset's excess returns on factors over time, for one fund or a whole market.
//
// It tests all the alphas together where the panel allows, and says which of many survive Benjamini and
// Hochberg's (1995) control of the false discovery rate.
package alphas

import (
	"context"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/fitjson"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// The defaults.
const (
	DefaultMinObs = 36
	DefaultFDR    = 0.05
)

// MostListed is the number of assets up to which each has a coefficient of its own.
const MostListed = 50

// The names of the tests that every alpha is zero.
const (
	// TestGRS is the F test of Gibbons, Ross and Shanken (1989), which is exact for normal returns.
	TestGRS = "grs"
	// TestRobust is its form for variances that move with the factors, and with lags for serial correlation.
	TestRobust = "grs_robust"
)

// Options specify the model and its sample.
type Options struct {
	// Model names the factors, which should be excess returns; if empty, all but the risk-free rate.
	Model []string
	// Lags is that of Newey and West's weights. By default an asset with T returns takes floor(4 (T/100)^(2/9)),
	// and the robust test none.
	Lags *int
	// MinObs is the number of returns that an asset needs. Zero means [DefaultMinObs], or half the periods if less.
	MinObs int
	// FDR is the share of false discoveries to allow; zero means [DefaultFDR].
	FDR float64
	// Weights are those of the assets in the mean alpha: equal, by one over the residual variance,
	// or by the market value before the asset's first return that has one. Sizes are those values.
	Weights engine.Weights
	Sizes   *panel.Panel

	// RiskFree names the factors' series that is subtracted from the returns; if empty, RF, R_F or risk_free.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already.
	Excess bool
	// From and To bound the sample, inclusive; if zero, it is all that returns and factors share.
	From, To panel.Period

	// Engine says how to run.
	Engine engine.Options
}

// A Fit is the regressions of all the assets on one model.
type Fit struct {
	Model    []string
	RiskFree string
	Weights  engine.Weights

	// Coefficients are, for one asset, "alpha" and its betas. For several they are "mean_alpha", whose error allows
	// for the assets' correlation, and then up to [MostListed] assets' alphas, under "alpha:" and their names.
	Coefficients []engine.Coefficient
	Covariance   *mat.SymDense
	// Lags is that of the coefficients.
	Lags    int
	LagRule string
	Tests   []engine.Test
	// Untested says why there are none.
	Untested string

	// Assets are those with a regression.
	Assets []Asset
	// Positive and Negative count those whose Q is at most FDR.
	FDR                float64
	Positive, Negative int
	// ShortLives counts the assets with fewer than MinObs returns, and Collinear those whose lives have
	// collinear factors.
	MinObs, ShortLives, Collinear int

	// Sample describes the returns.
	Sample   panel.Sample
	Backend  blas.Info
	Warnings []string
}

// An Asset is one regression, with Newey and West's standard errors.
type Asset struct {
	Name               string
	Observations, Lags int
	Alpha, SE          float64
	// P is two-sided, from Student's t. Q is the least false discovery rate at which the alpha is a discovery.
	// All three are NaN for an asset that the factors fit exactly.
	T, P, Q        float64
	Betas, BetaSEs []float64
	// Volatility is the standard deviation of a residual.
	Volatility, R2 float64
}

// Estimate regresses every asset that has enough returns.
func Estimate(ctx context.Context, returns, factors *panel.Panel, opts Options) (*Fit, error) {
	fits, err := EstimateModels(ctx, returns, factors, [][]string{opts.Model}, opts)
	if err != nil {
		return nil, err
	}
	return fits[0], nil
}

// EstimateModels takes several models in place of opts.Model, on the periods that all share.
func EstimateModels(
	ctx context.Context, returns, factors *panel.Panel, models [][]string, opts Options,
) ([]*Fit, error) {
	if err := opts.check(returns, factors); err != nil {
		return nil, err
	}
	if len(models) == 0 {
		return nil, fmt.Errorf("%w: there is no model", engine.ErrOptions)
	}
	fits := make([]*Fit, len(models))
	for i := range models {
		r, err := prepare.NewRegressions(returns, factors, models, i, prepare.Setting{
			RiskFree: opts.RiskFree, Excess: opts.Excess, From: opts.From, To: opts.To, Engine: opts.Engine,
		})
		if err != nil {
			return nil, err
		}
		fits[i], err = estimate(ctx, r, opts)
		if err != nil {
			return nil, err
		}
	}
	return fits, nil
}

func estimate(ctx context.Context, r *prepare.Regression, opts Options) (*Fit, error) {
	j, err := newJob(r, opts)
	if err != nil {
		return nil, err
	}
	if err := j.regress(ctx); err != nil {
		return nil, err
	}
	j.discover()
	if err := j.summarise(ctx); err != nil {
		return nil, err
	}
	r.Run.Finish()
	return j.fit, nil
}

func (o Options) check(returns, factors *panel.Panel) error {
	switch {
	case returns.Len() == 0 || factors.Len() == 0:
		return fmt.Errorf("%w: returns and factors are both needed", panel.ErrInvalid)
	case o.MinObs < 0 || o.Lags != nil && *o.Lags < 0:
		return fmt.Errorf("%w: the lags and the least number of returns cannot be negative", engine.ErrOptions)
	case !(o.FDR >= 0 && o.FDR < 1):
		return fmt.Errorf("%w: the false discovery rate is a share under 1, such as 0.05", engine.ErrOptions)
	}
	return prepare.CheckWeights(o.Weights, o.Sizes, engine.LeaveOut)
}

// Result returns what the fits of all estimators have.
func (fit *Fit) Result() engine.Result {
	return engine.Result{
		Family:       "alphas",
		Method:       "ols",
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

// fields is a Fit without its methods.
type fields Fit

// MarshalJSON writes every exported field, with null for NaN. Package report writes the JSON of the command.
func (fit Fit) MarshalJSON() ([]byte, error) { return fitjson.Marshal(fields(fit)) }

// UnmarshalJSON is the inverse of [Fit.MarshalJSON].
func (fit *Fit) UnmarshalJSON(text []byte) error { return fitjson.Unmarshal(text, (*fields)(fit)) }
