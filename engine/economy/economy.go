// Package economy simulates stock markets whose true parameters are known.
//
// Excess returns follow an exact factor model, R = β'f + e, with traded factors
// that are normal and independent over time. Stocks enter, exit and miss
// returns independently of those returns, in numbers like CRSP's. The same
// [Config] gives the same market on any number of threads.
package economy

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// ErrConfig means that a [Config] describes no market.
var ErrConfig = errors.New("invalid economy")

// A Factor is independent of the others. Its moments are per period.
type Factor struct {
	Name     string
	Mean, SD float64
	// BetaMean and BetaSD describe the normal distribution of the stocks' betas.
	BetaMean, BetaSD float64
}

// A Config describes a market. Start from [Default].
type Config struct {
	Seed    uint64
	Assets  int
	Start   panel.Period
	Periods int
	Factors []Factor
	// RiskFree is the constant risk-free rate for one period.
	RiskFree float64
	// Residual volatility is lognormal across stocks, with this median and this standard deviation of its logarithm.
	ResidualMedian, ResidualSpread float64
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
		Seed: 1, Assets: 38000, Start: panel.Month(1926, 1), Periods: 1188,
		Factors: []Factor{
			{"Mkt-RF", 0.0052, 0.045, 1, 0.55},
			{"SMB", 0.0023, 0.031, 0.8, 0.85},
			{"HML", 0.0035, 0.029, 0.2, 1},
			{"RMW", 0.0026, 0.023, -0.1, 1.2},
			{"CMA", 0.0033, 0.020, 0, 1.3},
		},
		RiskFree: 0.003, ResidualMedian: 0.13, ResidualSpread: 0.45, MeanLife: 186, GapRate: 0.002,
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
// -(Σ + μμ')⁻¹μ, equation 2.10 of Kim and Korajczyk.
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

func (c Config) check() error {
	const maxCells = 1 << 33
	within := func(x, low, high float64) bool { return x >= low && x <= high }
	switch {
	case c.Assets < 1 || c.Periods < 1 || len(c.Factors) == 0 || c.Start.IsZero():
		return fmt.Errorf("%w: it needs stocks, periods, a first period and a factor", ErrConfig)
	case c.Assets > 1<<26 || c.Periods > 1<<20 || float64(c.Assets)*float64(c.Periods) > maxCells:
		return fmt.Errorf("%w: %d stocks over %d periods are too many to hold", ErrConfig, c.Assets, c.Periods)
	case !within(c.GapRate, 0, 1) || !within(c.RiskFree, -0.5, 1) || !within(c.MeanLife, 0, 1e9) ||
		!within(c.ResidualMedian, 0, 10) || !within(c.ResidualSpread, 0, 10):
		return fmt.Errorf("%w: the gap rate, risk-free rate, mean life or residual volatility is out of range", ErrConfig)
	}
	for _, f := range c.Factors {
		if !within(f.SD, 1e-12, 1e6) || !within(f.BetaSD, 0, 1e6) || !within(math.Abs(f.Mean)+math.Abs(f.BetaMean), 0, 1e6) {
			return fmt.Errorf("%w: the moments of factor %s are out of range", ErrConfig, f.Name)
		}
	}
	return nil
}

// Simulate draws a market.
func Simulate(ctx context.Context, c Config) (*Market, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	calendar := panel.Range(c.Start, c.Periods)
	factors := c.drawFactors()
	factorPanel, err := panel.New(calendar, factors)
	if err != nil {
		return nil, err
	}
	const batch = 256
	stocks := make([]panel.Series, c.Assets)
	err = parallel.For(ctx, c.Threads, (c.Assets+batch-1)/batch, func(_, task int) error {
		c.drawStocks(stocks[task*batch:min((task+1)*batch, c.Assets)], task*batch, factors)
		return nil
	})
	if err != nil {
		return nil, err
	}
	returns, err := panel.New(calendar, stocks)
	if err != nil {
		return nil, err
	}
	return &Market{returns, factorPanel}, nil
}

// stream returns an independent generator. PCG's streams are related when their seeds are, so ChaCha8 draws the seeds.
func (c Config) stream(number int) *rand.Rand {
	var key [32]byte
	for i := range 8 {
		key[i], key[8+i] = byte(c.Seed>>(8*i)), byte(uint64(number)>>(8*i))
	}
	seeds := rand.NewChaCha8(key)
	return rand.New(rand.NewPCG(seeds.Uint64(), seeds.Uint64()))
}

func (c Config) drawFactors() []panel.Series {
	rng := c.stream(-1)
	var series []panel.Series
	for _, f := range append(c.Factors[:len(c.Factors):len(c.Factors)], Factor{Name: "RF", Mean: c.RiskFree}) {
		values := make([]float64, c.Periods)
		for t := range values {
			values[t] = f.Mean + f.SD*rng.NormFloat64()
		}
		series = append(series, panel.Series{Name: f.Name, Values: values})
	}
	return series
}

// drawStocks fills a batch of stocks, numbered from first, in one block of memory.
func (c Config) drawStocks(stocks []panel.Series, first int, factors []panel.Series) {
	rng := c.stream(first)
	lengths, total := make([]int, len(stocks)), 0
	for i := range stocks {
		stocks[i].Name = strconv.Itoa(10000 + first + i)
		stocks[i].Start, lengths[i] = c.drawLife(rng)
		total += lengths[i]
	}
	room := make([]float64, total)
	for i := range stocks {
		stocks[i].Values, room = room[:lengths[i]], room[lengths[i]:]
		c.drawReturns(rng, stocks[i], factors)
	}
}

// drawLife gives a few stocks at the start, and entries at a rate that rises with time.
func (c Config) drawLife(rng *rand.Rand) (start, length int) {
	const founders, shortest = 0.02, 6
	if c.MeanLife == 0 {
		return 0, c.Periods
	}
	// A sample shorter than a century still opens with a market in being.
	if rng.Float64() >= max(founders, c.MeanLife/(c.MeanLife+float64(c.Periods)*float64(c.Periods)/150)) {
		start = int(float64(c.Periods) * math.Pow(rng.Float64(), 1/2.2))
	}
	start = min(start, c.Periods-1)
	return start, min(shortest+int(max(c.MeanLife-shortest, 0)*rng.ExpFloat64()), c.Periods-start)
}

func (c Config) drawReturns(rng *rand.Rand, stock panel.Series, factors []panel.Series) {
	const worstLoss = 0.98
	returns := stock.Values
	for k, f := range c.Factors {
		beta := f.BetaMean + f.BetaSD*rng.NormFloat64()
		for t, x := range factors[k].Values[stock.Start:][:len(returns)] {
			returns[t] += beta * x
		}
	}
	volatility := c.ResidualMedian * math.Exp(c.ResidualSpread*rng.NormFloat64())
	for t, systematic := range returns {
		// Limited liability. Clipping both tails alike keeps the residual's mean at zero, and so the true SDF.
		systematic += c.RiskFree
		residual, limit := volatility*rng.NormFloat64(), systematic+worstLoss
		if math.Abs(residual) > limit {
			residual = math.Copysign(max(limit, 0), residual)
		}
		returns[t] = systematic + residual
	}
	if c.GapRate > 0 {
		rate := -math.Log1p(-c.GapRate)
		for t := math.Floor(rng.ExpFloat64() / rate); t < float64(len(returns)); t += 1 + math.Floor(rng.ExpFloat64()/rate) {
			returns[int(t)] = math.NaN()
		}
	}
}
