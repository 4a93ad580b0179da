package economy

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/panel"
)

// stream returns an independent generator. PCG's streams are related when their seeds are, so ChaCha8 draws the seeds.
func (c Config) stream(number int) *rand.Rand {
	var key [32]byte
	for i := range 8 {
		key[i], key[8+i] = byte(c.Seed>>(8*i)), byte(uint64(number)>>(8*i))
	}
	seeds := rand.NewChaCha8(key)
	return rand.New(rand.NewPCG(seeds.Uint64(), seeds.Uint64()))
}

// drawFactors returns the series that are observed, and what one unit of each beta pays: the price of risk plus the innovation.
func (c Config) drawFactors() (series []panel.Series, payoffs [][]float64) {
	rng, before := c.stream(-1), make([]float64, len(c.Factors))
	for k, f := range c.Factors {
		payoff := make([]float64, c.Periods)
		for t := range payoff {
			payoff[t] = f.Mean + f.SD*rng.NormFloat64()
		}
		observed := payoff
		if f.Persistence != 0 {
			before[k] = f.SD / math.Sqrt(1-f.Persistence*f.Persistence) * rng.NormFloat64()
			observed = make([]float64, c.Periods)
			for t, last := 0, before[k]; t < c.Periods; t++ {
				last = f.Persistence*last + payoff[t] - f.Mean
				observed[t] = last
			}
		}
		series, payoffs = append(series, panel.Series{Name: f.Name, Values: observed}), append(payoffs, payoff)
	}
	for k, f := range c.Factors {
		for j, state := range c.Factors {
			if slope := f.Slopes[state.Name]; slope != 0 {
				payoffs[k][0] += slope * before[j]
				floats.AddScaled(payoffs[k][1:], slope, series[j].Values[:c.Periods-1])
			}
		}
	}
	return append(series, panel.Series{Name: "RF", Values: slices.Repeat([]float64{c.RiskFree}, c.Periods)}), payoffs
}

// drawStocks fills a batch of stocks, numbered from first, in one block of memory.
func (c Config) drawStocks(stocks []panel.Series, first int, payoffs [][]float64) {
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
		c.drawReturns(rng, stocks[i], payoffs)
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

func (c Config) drawReturns(rng *rand.Rand, stock panel.Series, payoffs [][]float64) {
	const worstLoss = 0.98
	returns := stock.Values
	for k, f := range c.Factors {
		beta := f.BetaMean + f.BetaSD*rng.NormFloat64()
		payoff := payoffs[k][stock.Start:][:len(returns)]
		floats.AddScaled(returns, beta, payoff)
		if f.BetaDrift != 0 {
			phase := rng.Float64()
			for t, x := range payoff {
				returns[t] += x * f.BetaDrift * math.Sin(2*math.Pi*(phase+float64(stock.Start+t)/float64(c.Periods)))
			}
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
