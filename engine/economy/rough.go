package economy

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/apm/apm/panel"
)

// Rough describes a monthly market with the rough edges of real stocks. Volatility clusters, and is shared by
// the factors and the residuals. Residuals are skewed and fat-tailed, and largest for small and young stocks.
// Industries move together, and stocks enter and exit.
// Its factors are MKT, SMB and HML, and its risk-free rate is zero.
type Rough struct {
	Seed uint64
	// Assets counts the stocks that are drawn, of which about a tenth have left before the sample starts.
	Assets int
	// Periods counts the months, from January 1980.
	Periods int
	// Tilt makes residuals larger when the market rises, as those of real stocks are: try 0.15.
	Tilt float64
	// Drift is the standard deviation of each beta over time: try 0.3.
	Drift float64
	// BadPrices is the share of prices that are off by a power of ten for one month: try 0.0002.
	// The market is otherwise the same at any share.
	BadPrices float64
	// Threads is the number of workers; zero means one for each core.
	Threads int
}

// Truth returns a smooth market with the same factors. Their means are the true premia, and its SDF is the true one.
func (r Rough) Truth() Config {
	return Config{
		Seed:    r.Seed,
		Assets:  r.Assets,
		Start:   panel.Month(1980, 1),
		Periods: r.Periods,
		Threads: r.Threads,
		Factors: []Factor{
			{Name: "MKT", Mean: 0.006, SD: 0.045, BetaMean: 1, BetaSD: 0.4},
			{Name: "SMB", Mean: 0.002, SD: 0.03, BetaMean: 0.7, BetaSD: 0.55},
			{Name: "HML", Mean: 0.0035, SD: 0.029, BetaMean: 0.2, BetaSD: 0.65},
		},
	}
}

// Simulate draws a market, and the stocks' market values at the end of each period, from the one before the first.
func (r Rough) Simulate(ctx context.Context) (market *Market, sizes *panel.Panel, err error) {
	if err := r.check(); err != nil {
		return nil, nil, err
	}
	c := r.Truth()
	world := r.drawWorld(c.stream(factorStream))
	returns := make([]panel.Series, r.Assets)
	values := make([]panel.Series, r.Assets)
	err = c.eachBatch(ctx, func(batch, first, end int) {
		rng := c.stream(2 * batch)
		misprints := c.stream(2*batch + 1) // apart, so that their share changes nothing else
		for i := first; i < end; i++ {
			returns[i], values[i] = world.drawStock(rng, stockName(i), nil)
			r.misprint(misprints, returns[i].Values, values[i].Values)
		}
	})
	if err != nil {
		return nil, nil, err
	}

	calendar := panel.Range(c.Start.Add(-1), r.Periods+1)
	market = new(Market)
	market.Factors, err = panel.New(calendar[1:], world.factors)
	if err != nil {
		return nil, nil, err
	}
	market.Returns, err = panel.New(calendar[1:], returns)
	if err != nil {
		return nil, nil, err
	}
	sizes, err = panel.New(calendar, values)
	if err != nil {
		return nil, nil, err
	}
	return market, sizes, nil
}

// Betas returns the true ones of the market that Simulate draws, with a panel for each factor.
func (r Rough) Betas(ctx context.Context) ([]*panel.Panel, error) {
	if err := r.check(); err != nil {
		return nil, err
	}
	c := r.Truth()
	world := r.drawWorld(c.stream(factorStream))
	var series [roughFactors][]panel.Series
	for k := range series {
		series[k] = make([]panel.Series, r.Assets)
	}
	err := c.eachBatch(ctx, func(batch, first, end int) {
		rng := c.stream(2 * batch)
		for i := first; i < end; i++ {
			returns, _ := world.drawStock(rng, stockName(i), func(k int, beta float64) {
				series[k][i].Values = append(series[k][i].Values, beta)
			})
			for k := range series {
				series[k][i].Name, series[k][i].Start = returns.Name, returns.Start
			}
		}
	})
	betas := make([]*panel.Panel, roughFactors)
	for k := 0; k < roughFactors && err == nil; k++ {
		betas[k], err = panel.New(panel.Range(c.Start, r.Periods), series[k])
	}
	return betas, err
}

func (r Rough) check() error {
	if err := r.Truth().check(); err != nil {
		return err
	}
	inRange := within(r.Tilt, -2, 2) && within(r.Drift, 0, 10) && within(r.BadPrices, 0, 0.1)
	if r.Periods <= shortestLife || !inRange {
		return fmt.Errorf("%w: a rough market needs over %d periods, a tilt from -2 to 2, a drift from 0 to 10, "+
			"and a share of bad prices from 0 to 0.1", ErrConfig, shortestLife)
	}
	return nil
}

// misprint moves the decimal point of some of a stock's prices, from the one before its first return on.
func (r Rough) misprint(rng *rand.Rand, returns, values []float64) {
	if r.BadPrices == 0 {
		return
	}
	mistakes := [...]float64{0.01, 0.1, 10, 100}
	for t := range values {
		if rng.Float64() >= r.BadPrices {
			continue
		}
		off := mistakes[rng.IntN(len(mistakes))]
		values[t] *= off
		if t > 0 {
			returns[t-1] = (1+returns[t-1])*off - 1
		}
		if t < len(returns) {
			returns[t] = (1+returns[t])/off - 1
		}
	}
}
