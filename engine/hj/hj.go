// Package hj fits a linear stochastic discount factor to portfolios, and measures how far it is from pricing them.
//
// The measure is the distance of Hansen and Jagannathan (1997). The standard errors are those of Kan and Robotti
// (2008), which hold although the model is wrong. The screening of factors is Gospodinov, Kan and Robotti's (2014).
package hj

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/fitjson"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// TestDistance is the name of the test that the distance is zero, so that the model prices every asset.
const TestDistance = "distance"

// DefaultLevel is that of the screening.
const DefaultLevel = 0.05

// Options specify a model and its sample.
type Options struct {
	// Model names the factors, which need not be returns; if empty, all but the risk-free rate.
	Model []string
	// Gross prices gross returns by m = b₀ + f'b. Otherwise excess returns are priced by m = 1 - (f - mean f)'b.
	Gross bool
	// ZeroCost names assets that are excess returns among gross ones, and so have a price of zero.
	// PriceRiskFree adds the gross risk-free rate as an asset, which pins down the SDF's mean.
	ZeroCost      []string
	PriceRiskFree bool
	// Screen drops the least significant factor until all that are left pass Bonferroni's bound at Level.
	Screen bool
	Level  float64
	// Lags is that of Newey and West's weights.
	Lags int

	// RiskFree names the factors' series that is subtracted from the returns; if empty, RF, R_F or risk_free.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already. For gross returns it is then added back.
	Excess bool
	// From and To bound the sample, inclusive; if zero, it is all that returns and factors share.
	From, To panel.Period

	// Engine says how to run.
	Engine engine.Options
}

// A Fit is the SDF of one model.
type Fit struct {
	// Model names the factors that are in it, and Dropped has those that the screening took out, in order,
	// each as it was in the last fit that had it.
	Model    []string
	Dropped  []engine.Coefficient
	Screened bool
	Level    float64
	Gross    bool
	RiskFree string

	// Coefficients are b, after "const" if Gross. A factor with a positive premium has a positive one
	// for excess returns, and a negative one for gross returns.
	Coefficients []engine.Coefficient
	Covariance   *mat.SymDense
	Lags         int
	// Squared is δ², with its normal interval, which is not valid at zero. Distance is δ. Its interval has the roots
	// of that one, cut at zero, and it has the p-value of [TestDistance].
	Squared, Distance engine.Coefficient
	Tests             []engine.Test

	// SDF is its value in each of Periods.
	SDF     []float64
	Periods []panel.Period
	// Assets have the pricing errors, E[mR] less the price, in Errors.
	Assets []string
	Errors []float64

	Sample   panel.Sample
	Backend  blas.Info
	Warnings []string
}

// Estimate fits one model. The panel must be balanced, with more periods than assets.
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
	if err := opts.check(returns, factors, models); err != nil {
		return nil, err
	}
	opts.Level = cmp.Or(opts.Level, DefaultLevel)
	m, err := newMarket(returns, factors, models, opts)
	if err != nil {
		return nil, err
	}
	fits := make([]*Fit, len(models))
	m.run.Expect(len(fits))
	err = m.run.Each(ctx, len(fits), func(w *work.Scratch, i int) (err error) {
		fits[i], err = m.estimate(w, m.sample.Models[i])
		if err != nil && len(fits) > 1 {
			return fmt.Errorf("model %s: %w", strings.Join(m.sample.Models[i], ","), err)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	m.run.Finish()
	return fits, nil
}

func (o Options) check(returns, factors *panel.Panel, models [][]string) error {
	var problem string
	switch {
	case returns.Len() == 0 || factors.Len() == 0:
		return fmt.Errorf("%w: returns and factors are both needed", panel.ErrInvalid)
	case len(models) == 0:
		problem = "there is no model"
	case o.Lags < 0:
		problem = "the lags cannot be negative"
	case !(o.Level >= 0 && o.Level < 1):
		problem = "the level is a share under 1, such as 0.05"
	case !o.Gross && (len(o.ZeroCost) > 0 || o.PriceRiskFree):
		problem = "assets of zero cost and the risk-free asset are for an SDF of gross returns"
	default:
		return nil
	}
	return fmt.Errorf("%w: %s", engine.ErrOptions, problem)
}

// Result returns what the fits of all estimators have.
func (fit *Fit) Result() engine.Result {
	r := engine.Result{
		Family:       "hj",
		Method:       "excess",
		Model:        fit.Model,
		RiskFree:     fit.RiskFree,
		Coefficients: fit.Coefficients,
		Covariance:   fit.Covariance,
		Tests:        fit.Tests,
		Sample:       fit.Sample,
		Backend:      fit.Backend,
		Warnings:     fit.Warnings,
	}
	if fit.Gross {
		r.Method = "gross"
	}
	return r
}

// fields is a Fit without its methods.
type fields Fit

// MarshalJSON writes every exported field, with null for NaN. Package report writes the JSON of the command.
func (fit Fit) MarshalJSON() ([]byte, error) { return fitjson.Marshal(fields(fit)) }

// UnmarshalJSON is the inverse of [Fit.MarshalJSON].
func (fit *Fit) UnmarshalJSON(text []byte) error { return fitjson.Unmarshal(text, (*fields)(fit)) }
