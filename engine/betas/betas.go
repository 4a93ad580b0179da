// Package betas estimates each stock's betas over time, by a rolling window or a kernel.
//
// By default a beta uses only earlier periods, as do its bandwidth and its prior, so that it could have been traded on.
// Betas are shrunk towards those of the other stocks, after Vasicek (1973).
package betas

import (
	"context"
	"fmt"
	"slices"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/fitjson"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/local"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// Options specify the betas and their sample. The zero value is a kernel whose bandwidth the data choose.
type Options struct {
	// Model names the factors; if empty, all but the risk-free rate.
	Model []string
	// Window is the number of periods in a rolling window. Bandwidth is that of Gaussian weights, and may be infinite.
	// Set at most one.
	Window    int
	Bandwidth float64
	// TwoSided uses later periods too, and the period itself. Such betas describe, and cannot be traded on.
	TwoSided bool
	// NoShrink leaves the betas as their regressions give them.
	NoShrink bool
	// Homoskedastic gives the textbook standard errors, which take a stock's variance to be constant.
	Homoskedastic bool
	// Dimson is the number of the factors' lags whose slopes are added to a beta, for stocks that trade seldom.
	Dimson int
	// Frequency, if set, is that of the betas, such as monthly for daily returns. Window and Bandwidth count
	// its periods.
	Frequency panel.Frequency
	// MinObs is the number of returns that a beta needs. Zero means two fifths of a window's, or for a kernel
	// two years' worth, or a quarter of a year's if there are several in a period.
	MinObs int

	// Weights are those of the stocks in [Fit.Means]. Sizes are the market values for size weights.
	Weights engine.Weights
	Sizes   *panel.Panel

	// RiskFree names the factors' series that is subtracted from the returns; if empty, RF, R_F or risk_free.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already.
	Excess bool
	// From and To bound the returns that are used, inclusive; if zero, they are all that have factors.
	From, To panel.Period

	// Engine says how to run.
	Engine engine.Options
}

func (o Options) check(returns, factors *panel.Panel) error {
	var problem string
	switch own := returns.Frequency(); {
	case returns.Len() == 0 || factors.Len() == 0:
		return fmt.Errorf("%w: returns and factors are both needed", panel.ErrInvalid)
	case o.Window < 0 || o.Dimson < 0 || o.MinObs < 0 || !(o.Bandwidth >= 0):
		problem = "the window, the bandwidth, the lags and the least number of returns cannot be negative"
	case o.Window > 0 && o.Bandwidth > 0:
		problem = "give a window or a bandwidth, and not both"
	case o.Frequency == 0 || o.Frequency == own:
		return prepare.CheckWeights(o.Weights, o.Sizes, engine.LeaveOut)
	case o.Frequency < panel.Monthly || o.Frequency > panel.Annual || o.Frequency.PerYear() > own.PerYear() ||
		own == panel.Weekly:
		problem = fmt.Sprintf("%v returns cannot give %v betas", own, o.Frequency)
	default:
		return prepare.CheckWeights(o.Weights, o.Sizes, engine.LeaveOut)
	}
	return fmt.Errorf("%w: %s", engine.ErrOptions, problem)
}

// A Fit has every stock's betas. In its panels, the value of a period is for the return of that period.
// Unless it is two-sided or the sample has a last period, they run one period past the returns.
type Fit struct {
	// Model names the factors.
	Model    []string
	RiskFree string
	// These are as in the options, with MinObs filled in.
	Window, Dimson, MinObs          int
	TwoSided, Shrunk, Homoskedastic bool
	Weights                         engine.Weights

	// Betas and SEs have a panel for each factor. A shrunk beta's standard error is its posterior standard deviation.
	Betas, SEs []*panel.Panel
	// Volatility is the standard deviation of a residual, and R2 the share that the factors explain.
	// They are those of the regression, before any shrinking.
	Volatility, R2 *panel.Panel

	// Periods are the panels' calendar. Bandwidths has that of each, and is nil for a window.
	Periods    []panel.Period
	Bandwidths []float64
	// Chosen says that the data chose them.
	Chosen bool
	// Means and Spreads have, for each factor and period, the mean and the standard deviation of the stocks' betas.
	Means, Spreads [][]float64
	// Summaries describe each factor's betas in all the periods.
	Summaries []Summary
	// Assets counts the stocks that have any beta, and ShortLives those that have none.
	Assets, ShortLives int

	// Sample describes the returns.
	Sample   panel.Sample
	Backend  blas.Info
	Warnings []string
}

// A Summary has means over the periods that have betas.
type Summary struct {
	// Mean and Spread are those across the stocks, and SE is their mean standard error.
	Mean, Spread, SE float64
	// Shrinkage is the mean weight of the prior.
	Shrinkage float64
}

// A job is one estimate.
type job struct {
	*local.Design
	opts Options
	run  *prepare.Run
	// lead is the periods from the last return of a fit to its date: one, or for two sides none.
	lead int
}

// Estimate returns the betas of every stock that has enough returns.
func Estimate(ctx context.Context, returns, factors *panel.Panel, opts Options) (*Fit, error) {
	j, fit, err := newJob(returns, factors, opts)
	if err != nil {
		return nil, err
	}
	smoothers, chosen, err := j.chooseSmoothers(ctx, fit)
	if err != nil {
		return nil, err
	}
	all, err := j.regress(ctx, smoothers, chosen, len(fit.Periods))
	if err != nil {
		return nil, err
	}
	for factor := range j.Factors {
		if err := j.describe(ctx, fit, all, factor); err != nil {
			return nil, err
		}
	}
	if err := j.label(fit, all); err != nil {
		return nil, err
	}
	j.run.Finish()
	return fit, nil
}

func newJob(returns, factors *panel.Panel, opts Options) (*job, *Fit, error) {
	if err := opts.check(returns, factors); err != nil {
		return nil, nil, err
	}
	r, err := prepare.NewRegression(returns, factors, opts.Model, prepare.Setting{
		RiskFree: opts.RiskFree, Excess: opts.Excess, From: opts.From, To: opts.To, Engine: opts.Engine,
	})
	if err != nil {
		return nil, nil, err
	}
	if opts.Dimson >= len(r.Periods)/2 {
		return nil, nil, fmt.Errorf("%w: there are %d lags, and only %d periods",
			engine.ErrOptions, opts.Dimson, len(r.Periods))
	}
	j := &job{opts: opts, run: r.Run, lead: 1}
	j.Design = local.NewDesign(&r.Market, r.Factors, opts.Dimson, opts.Frequency, r.Run)
	if opts.TwoSided {
		j.lead = 0
	}
	if err := j.selectStocks(); err != nil {
		return nil, nil, err
	}
	return j, &Fit{
		Model:         r.Model,
		RiskFree:      r.RiskFree,
		Window:        opts.Window,
		Dimson:        opts.Dimson,
		MinObs:        j.MinObs,
		TwoSided:      opts.TwoSided,
		Homoskedastic: opts.Homoskedastic,
		Weights:       opts.Weights,
		Periods:       j.dates(),
		Sample:        r.Described,
		Backend:       r.Run.Info(),
		Warnings:      r.Warnings,
	}, nil
}

// selectStocks settles the least number of returns, and keeps the stocks that have so many.
func (j *job) selectStocks() error {
	perYear := j.Periods[0].Frequency().PerYear()
	perPeriod := perYear / j.Calendar[0].Frequency().PerYear()
	usual := 2 * perYear
	switch {
	case j.opts.Window > 0:
		usual = 2 * j.opts.Window * perPeriod / 5
	case perPeriod > 1:
		usual = perYear / 4
	}
	fewest := j.Order() + 1
	j.MinObs = j.opts.MinObs
	if j.MinObs == 0 {
		j.MinObs = max(min(usual, len(j.Periods)/2), fewest+1)
	}
	switch {
	case j.MinObs < fewest:
		return fmt.Errorf("%w: a regression on %d terms needs at least %d returns",
			engine.ErrOptions, j.Order(), fewest)
	case perPeriod == 1 && j.opts.Window > 0 && j.opts.Window < j.MinObs:
		return fmt.Errorf("%w: a window of %d periods cannot have the %d returns that a beta needs",
			engine.ErrOptions, j.opts.Window, j.MinObs)
	}
	j.Select(j.MinObs)
	if len(j.Assets) == 0 {
		return j.noBetas()
	}
	return nil
}

func (j *job) noBetas() error {
	return fmt.Errorf("%w: no asset has the %d returns that a beta needs, %s",
		engine.ErrTooFewObservations, j.MinObs, prepare.Span(j.Periods))
}

// dates returns the calendar of the betas. The next trading day is not known.
func (j *job) dates() []panel.Period {
	dates := slices.Clone(j.Calendar)
	last := dates[len(dates)-1]
	if j.lead > 0 && j.opts.To.IsZero() && last.Frequency() != panel.Daily {
		dates = append(dates, last.Add(1))
	}
	return dates
}

// Characteristic returns a factor's betas as one, which is dated by the period at whose end they are known.
func (fit *Fit) Characteristic(factor int) (panel.Characteristic, error) {
	if fit.TwoSided || factor < 0 || factor >= len(fit.Betas) {
		return panel.Characteristic{}, fmt.Errorf("%w: only a factor's one-sided betas are known in advance",
			engine.ErrOptions)
	}
	betas := fit.Betas[factor]
	series := make([]panel.Series, betas.Len())
	for i := range series {
		series[i] = betas.Series(i)
		series[i].Start = max(series[i].Start-1, 0) // only an empty one starts in the first period
	}
	known, err := panel.NewParallel(fit.Periods, series, 0)
	return panel.Characteristic{Name: "beta_" + fit.Model[factor], ByPeriod: known}, err
}

// Result returns what the fits of all estimators have. The coefficients are the mean betas, with no standard errors.
func (fit *Fit) Result() engine.Result {
	r := engine.Result{
		Family:   "betas",
		Method:   "kernel",
		Model:    fit.Model,
		RiskFree: fit.RiskFree,
		Sample:   fit.Sample,
		Weights:  fit.Weights,
		Backend:  fit.Backend,
		Warnings: fit.Warnings,
	}
	if fit.Window > 0 {
		r.Method = "rolling"
	}
	for k, s := range fit.Summaries {
		r.Coefficients = append(r.Coefficients, infer.WithoutError(fit.Model[k], s.Mean))
	}
	return r
}

// fields is a Fit without its methods.
type fields Fit

// MarshalJSON writes every exported field, with null for NaN. Package report writes the JSON of the command.
func (fit Fit) MarshalJSON() ([]byte, error) { return fitjson.Marshal(fields(fit)) }

// UnmarshalJSON is the inverse of [Fit.MarshalJSON].
func (fit *Fit) UnmarshalJSON(text []byte) error { return fitjson.Unmarshal(text, (*fields)(fit)) }
