package economy

import (
	"context"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// factorStream is the number of the factors' stream. Those of the stocks count from zero.
const factorStream = -1

// stream returns an independent generator.
// PCG's streams are related when their seeds are, so ChaCha8 draws the seeds.
func (c Config) stream(number int) *rand.Rand {
	var key [32]byte
	binary.LittleEndian.PutUint64(key[:], c.Seed)
	binary.LittleEndian.PutUint64(key[8:], uint64(number))
	seeds := rand.NewChaCha8(key)
	return rand.New(rand.NewPCG(seeds.Uint64(), seeds.Uint64()))
}

// eachBatch shares the stocks out among the workers. The batches, and so the draws, are the same for any number.
func (c Config) eachBatch(ctx context.Context, draw func(batch, first, end int)) error {
	const size = 256
	return parallel.For(ctx, c.Threads, (c.Assets+size-1)/size, func(_, batch int) error {
		draw(batch, batch*size, min((batch+1)*size, c.Assets))
		return nil
	})
}

// stockName has five digits or more, like a PERMNO.
func stockName(i int) string { return strconv.Itoa(10000 + i) }

// drawFactors returns the series that are observed, and then RF. It also returns what one unit of each beta pays:
// the price of risk plus the innovation.
func (c Config) drawFactors() (series []panel.Series, payoffs [][]float64) {
	rng := c.stream(factorStream)
	before := make([]float64, len(c.Factors)) // the states in the period before the sample
	for k, f := range c.Factors {
		payoff := make([]float64, c.Periods)
		for t := range payoff {
			payoff[t] = f.Mean + f.SD*rng.NormFloat64()
		}
		observed := payoff
		if f.Persistence != 0 {
			before[k] = f.SD / math.Sqrt(1-f.Persistence*f.Persistence) * rng.NormFloat64()
			observed = f.states(before[k], payoff)
		}
		series = append(series, panel.Series{Name: f.Name, Values: observed})
		payoffs = append(payoffs, payoff)
	}

	// The prices of risk move with the states of the period before.
	for k, f := range c.Factors {
		for j, state := range c.Factors {
			if slope := f.Slopes[state.Name]; slope != 0 {
				payoffs[k][0] += slope * before[j]
				floats.AddScaled(payoffs[k][1:], slope, series[j].Values[:c.Periods-1])
			}
		}
	}
	rate := panel.Series{Name: "RF", Values: slices.Repeat([]float64{c.RiskFree}, c.Periods)}
	return append(series, rate), payoffs
}

// states returns the path of a persistent factor from its last value, with the innovations that are in its payoffs.
func (f Factor) states(last float64, payoffs []float64) []float64 {
	path := make([]float64, len(payoffs))
	for t, payoff := range payoffs {
		last = f.Persistence*last + payoff - f.Mean
		path[t] = last
	}
	return path
}

// drawStocks fills a batch of stocks, numbered from first, in one block of memory.
func (c Config) drawStocks(stocks []panel.Series, first int, payoffs [][]float64) {
	rng := c.stream(first)
	lengths := make([]int, len(stocks))
	total := 0
	for i := range stocks {
		stocks[i].Name = stockName(first + i)
		stocks[i].Start, lengths[i] = c.drawLife(rng)
		total += lengths[i]
	}
	room := make([]float64, total)
	for i, length := range lengths {
		stocks[i].Values = room[:length]
		room = room[length:]
		c.addFactorReturns(rng, stocks[i], payoffs)
		c.addResiduals(rng, stocks[i].Values)
		c.dropGaps(rng, stocks[i].Values)
	}
}

// drawLife gives a few stocks at the start, and entries at a rate that rises with time.
func (c Config) drawLife(rng *rand.Rand) (start, length int) {
	const (
		leastFounders = 0.02 // the share of the stocks that is there at the start
		growth        = 2.2  // the entries so far go with this power of the time
		shortest      = 6    // periods in a life
	)
	if c.MeanLife == 0 {
		return 0, c.Periods
	}
	// A sample shorter than a century still opens with a market in being.
	periods := float64(c.Periods)
	founders := max(leastFounders, c.MeanLife/(c.MeanLife+periods*periods/150))
	if rng.Float64() >= founders {
		start = int(periods * math.Pow(rng.Float64(), 1/growth))
	}
	start = min(start, c.Periods-1)
	life := shortest + int(max(c.MeanLife-shortest, 0)*rng.ExpFloat64())
	return start, min(life, c.Periods-start)
}

// addFactorReturns draws a stock's betas, and adds what they earn to its values.
func (c Config) addFactorReturns(rng *rand.Rand, stock panel.Series, payoffs [][]float64) {
	returns := stock.Values
	for k, f := range c.Factors {
		beta := f.BetaMean + f.BetaSD*rng.NormFloat64()
		payoff := payoffs[k][stock.Start:][:len(returns)]
		floats.AddScaled(returns, beta, payoff)
		if f.BetaDrift != 0 {
			phase := rng.Float64()
			for t, x := range payoff {
				cycles := phase + float64(stock.Start+t)/float64(c.Periods)
				returns[t] += x * f.BetaDrift * math.Sin(2*math.Pi*cycles)
			}
		}
	}
}

// addResiduals draws a stock's volatility, and adds its residuals and the risk-free rate to its returns.
func (c Config) addResiduals(rng *rand.Rand, returns []float64) {
	const worstLoss = 0.98
	volatility := c.ResidualMedian * math.Exp(c.ResidualSpread*rng.NormFloat64())
	for t, systematic := range returns {
		systematic += c.RiskFree
		residual := volatility * rng.NormFloat64()
		// Limited liability. Clipping both tails alike keeps the residual's mean at zero, and so the true SDF.
		if limit := systematic + worstLoss; math.Abs(residual) > limit {
			residual = math.Copysign(max(limit, 0), residual)
		}
		returns[t] = systematic + residual
	}
}

// dropGaps makes some returns missing. It draws the waits between them, which are geometric.
func (c Config) dropGaps(rng *rand.Rand, returns []float64) {
	if c.GapRate == 0 {
		return
	}
	rate := -math.Log1p(-c.GapRate)
	wait := func() float64 { return math.Floor(rng.ExpFloat64() / rate) }
	for t := wait(); t < float64(len(returns)); t += 1 + wait() {
		returns[int(t)] = math.NaN()
	}
}
