// Package economy simulates stock markets whose true parameters are known.
//
// Excess returns follow an exact factor model, R = β'f + e, with normal factors
// whose prices of risk may move with persistent states. Stocks enter, exit and miss
// returns independently of those returns, in numbers like CRSP's. The same
// [Config] gives the same market on any number of threads. [Rough] is a second
// market, whose returns are as far from normal as those of real stocks.
package economy

import (
	"context"
	"errors"

	"github.com/apm/apm/panel"
)

// ErrConfig means that a [Config] describes no market.
var ErrConfig = errors.New("invalid economy")

// A Factor has innovations that are independent of the others. Its moments are per period.
type Factor struct {
	Name string
	// Mean is its price of risk.
	Mean float64
	// SD is the standard deviation of its innovations.
	SD float64
	// BetaMean and BetaSD describe the normal distribution of the stocks' betas.
	BetaMean, BetaSD float64
	// BetaDrift is the amplitude of a sine wave in each beta, with one cycle over the sample and its own phase.
	BetaDrift float64

	// Persistence, if not zero, makes the factor a state and not a return: an AR(1)
	// about zero, whose innovations stocks load on. Mean is still its price of risk.
	Persistence float64
	// Slopes move the price of risk with the named factors' values in the period before.
	Slopes map[string]float64
}

// A Config describes a market. Start from [Default].
type Config struct {
	Seed uint64
	// Assets counts the stocks over the whole sample.
	Assets int
	// Start is the first of so many Periods.
	Start   panel.Period
	Periods int
	Factors []Factor
	// RiskFree is the constant risk-free rate for one period.
	RiskFree float64
	// ResidualMedian is the median of the residuals' volatility, which is lognormal across stocks.
	ResidualMedian float64
	// ResidualSpread is the standard deviation of its logarithm.
	ResidualSpread float64
	// MeanLife is the mean number of periods from a stock's entry to its exit,
	// which may lie past the sample. If it is zero, every stock spans the sample.
	MeanLife float64
	// GapRate is the chance that a return is missing inside a life.
	GapRate float64
	// Threads is the number of workers; zero means one for each core.
	Threads int
}

// Default returns a market the size of monthly CRSP, 38,000 stocks from 1926 to
// 2024, with five factors whose moments are near those of Fama and French (2015).
func Default() Config {
	return Config{
		Seed:    1,
		Assets:  38000,
		Start:   panel.Month(1926, 1),
		Periods: 1188,
		Factors: []Factor{
			{Name: "Mkt-RF", Mean: 0.0052, SD: 0.045, BetaMean: 1, BetaSD: 0.55},
			{Name: "SMB", Mean: 0.0023, SD: 0.031, BetaMean: 0.8, BetaSD: 0.85},
			{Name: "HML", Mean: 0.0035, SD: 0.029, BetaMean: 0.2, BetaSD: 1},
			{Name: "RMW", Mean: 0.0026, SD: 0.023, BetaMean: -0.1, BetaSD: 1.2},
			{Name: "CMA", Mean: 0.0033, SD: 0.020, BetaMean: 0, BetaSD: 1.3},
		},
		RiskFree:       0.003,
		ResidualMedian: 0.13,
		ResidualSpread: 0.45,
		MeanLife:       186,
		GapRate:        0.002,
	}
}

// A Market is one draw from a [Config].
type Market struct {
	// Returns are simple returns, with the risk-free rate in them.
	Returns *panel.Panel
	// Factors are the configured ones, and then RF.
	Factors *panel.Panel
}

// ExcessSDF returns the true δ of m = 1 + f'δ, which prices excess returns:
// -(Σ + μμ')⁻¹μ, equation 2.10 of Kim and Korajczyk. Like [Config.GrossSDF], it
// holds where no factor has Persistence or Slopes.
func (c Config) ExcessSDF() []float64 {
	gross := c.GrossSDF()
	for i := 1; i < len(gross); i++ {
		gross[i] /= gross[0]
	}
	return gross[1:]
}

// GrossSDF returns the true (δ₀, δ) of m = δ₀ + f'δ, which prices gross returns:
// (1 + μ'Σ⁻¹μ, -Σ⁻¹μ) over the gross risk-free rate, their equations 2.6 and 2.7.
func (c Config) GrossSDF() []float64 {
	delta := []float64{1 / (1 + c.RiskFree)}
	for _, f := range c.Factors {
		slope := -f.Mean / (f.SD * f.SD) / (1 + c.RiskFree)
		delta = append(delta, slope)
		delta[0] -= slope * f.Mean
	}
	return delta
}

// Simulate draws a market.
func Simulate(ctx context.Context, c Config) (*Market, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	calendar := panel.Range(c.Start, c.Periods)
	factors, payoffs := c.drawFactors()
	factorPanel, err := panel.New(calendar, factors)
	if err != nil {
		return nil, err
	}
	stocks := make([]panel.Series, c.Assets)
	err = c.eachBatch(ctx, func(_, first, end int) { c.drawStocks(stocks[first:end], first, payoffs) })
	if err != nil {
		return nil, err
	}
	returns, err := panel.New(calendar, stocks)
	if err != nil {
		return nil, err
	}
	return &Market{Returns: returns, Factors: factorPanel}, nil
}
