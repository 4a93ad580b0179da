package economy

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strconv"

	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// Rough describes a monthly market with the rough edges of real stocks. Volatility clusters, and is shared by
// the factors and the residuals. Residuals are skewed and fat-tailed, and largest for small and young stocks.
// Industries move together, and stocks enter and exit. Its factors are MKT, SMB and HML, and its risk-free rate is zero.
type Rough struct {
	Seed uint64
	// Assets counts the stocks that are drawn, of which about a tenth have left before the sample starts.
	Assets, Periods int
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
		Seed: r.Seed, Assets: r.Assets, Start: panel.Month(1980, 1), Periods: r.Periods, Threads: r.Threads,
		Factors: []Factor{
			{Name: "MKT", Mean: 0.006, SD: 0.045, BetaMean: 1, BetaSD: 0.4},
			{Name: "SMB", Mean: 0.002, SD: 0.03, BetaMean: 0.7, BetaSD: 0.55},
			{Name: "HML", Mean: 0.0035, SD: 0.029, BetaMean: 0.2, BetaSD: 0.65},
		},
	}
}

const (
	roughFactors, industries = 3, 20
	// Stocks are born from so many periods before the sample until a year before its end.
	earliestBirth, shortestLife = 120, 12
)

// Simulate draws a market, and the stocks' market values at the end of each period, from the one before the first.
func (r Rough) Simulate(ctx context.Context) (market *Market, sizes *panel.Panel, err error) {
	c := r.Truth()
	if err := c.check(); err != nil {
		return nil, nil, err
	}
	inRange := math.Abs(r.Tilt) <= 2 && r.Drift >= 0 && r.Drift <= 10 && r.BadPrices >= 0 && r.BadPrices <= 0.1
	if r.Periods <= shortestLife || !inRange {
		return nil, nil, fmt.Errorf("%w: a rough market needs over %d periods, a tilt from -2 to 2, a drift from 0 to 10, "+
			"and a share of bad prices from 0 to 0.1", ErrConfig, shortestLife)
	}
	const batch = 256
	world := r.drawWorld(c)
	returns, values := make([]panel.Series, r.Assets), make([]panel.Series, r.Assets)
	err = parallel.For(ctx, r.Threads, (r.Assets+batch-1)/batch, func(_, task int) error {
		rng, misprints := c.stream(2*task), c.stream(2*task+1)
		for i := task * batch; i < min((task+1)*batch, r.Assets); i++ {
			returns[i], values[i] = world.drawStock(rng, strconv.Itoa(10000+i))
			r.misprint(misprints, returns[i].Values, values[i].Values)
		}
		return nil
	})
	if err != nil {
		return nil, nil, err
	}
	calendar := panel.Range(c.Start.Add(-1), r.Periods+1)
	market = new(Market)
	if market.Factors, err = panel.New(calendar[1:], world.factors); err != nil {
		return nil, nil, err
	}
	if market.Returns, err = panel.New(calendar[1:], returns); err != nil {
		return nil, nil, err
	}
	if sizes, err = panel.New(calendar, values); err != nil {
		return nil, nil, err
	}
	return market, sizes, nil
}

// A roughWorld is what the stocks share in each period.
type roughWorld struct {
	Rough
	truth      []Factor
	factors    []panel.Series // and then RF
	volatility []float64      // the common part of the residuals'
	industries [][industries]float64
}

// persist takes an AR(1) of unit variance one period on.
func persist(rng *rand.Rand, x, rho float64) float64 {
	return rho*x + math.Sqrt(1-rho*rho)*rng.NormFloat64()
}

// fatTailed draws Student's t with 7 degrees of freedom, scaled to unit variance.
func fatTailed(rng *rand.Rand) float64 {
	squares := 0.0
	for range 7 {
		x := rng.NormFloat64()
		squares += x * x
	}
	return rng.NormFloat64() * math.Sqrt(5/squares)
}

func (r Rough) drawWorld(c Config) *roughWorld {
	w := &roughWorld{Rough: r, truth: c.Factors}
	w.volatility, w.industries = make([]float64, r.Periods), make([][industries]float64, r.Periods)
	for _, name := range []string{c.Factors[0].Name, c.Factors[1].Name, c.Factors[2].Name, "RF"} {
		w.factors = append(w.factors, panel.Series{Name: name, Values: make([]float64, r.Periods)})
	}
	rng := c.stream(-1)
	mood := rng.NormFloat64()
	for t := range r.Periods {
		mood = persist(rng, mood, 0.9)
		turmoil := math.Exp(0.35*mood - 0.35*0.35) // whose mean square is one
		var shocks [roughFactors]float64
		meanSquare := 0.0
		for k, f := range c.Factors {
			shocks[k] = turmoil * fatTailed(rng)
			w.factors[k].Values[t] = f.Mean + f.SD*shocks[k]
			meanSquare += shocks[k] * shocks[k] / roughFactors
		}
		w.volatility[t] = math.Sqrt(0.6+0.4*meanSquare) * math.Exp(r.Tilt*math.Tanh(shocks[0]))
		for j := range industries {
			w.industries[t][j] = 0.03 * turmoil * rng.NormFloat64()
		}
	}
	return w
}

// drawStock returns its returns, and its market values in millions from the period before the first.
func (w *roughWorld) drawStock(rng *rand.Rand, name string) (returns, values panel.Series) {
	birth := rng.IntN(earliestBirth+w.Periods-shortestLife) - earliestBirth
	start, end := max(birth, 0), min(birth+shortestLife+int(math.Ceil(170*rng.ExpFloat64())), w.Periods)
	returns, values = panel.Series{Name: name}, panel.Series{Name: name}
	if end <= start {
		return returns, values
	}
	size, industry, mood := rng.NormFloat64(), rng.IntN(industries), rng.NormFloat64()
	var betas, drifts [roughFactors]float64
	for k, bySize := range [roughFactors]float64{0.1, 0.45, 0} {
		betas[k] = w.truth[k].BetaMean + w.truth[k].BetaSD*rng.NormFloat64() - bySize*size
		drifts[k] = rng.NormFloat64()
	}
	returns.Start, returns.Values = start, make([]float64, 0, end-start)
	values.Start, values.Values = start, append(make([]float64, 0, end-start+1), 300*math.Exp(1.5*size))
	for t := start; t < end; t++ {
		mood = persist(rng, mood, 0.9)
		own, youth := 0.3*mood+0.25*rng.NormFloat64(), 1+0.4*math.Exp(-float64(t-birth)/36)
		sigma := min(0.09*w.volatility[t]*math.Exp(own-0.35*size)*youth, 1)
		r := math.Expm1(sigma*rng.NormFloat64()-sigma*sigma/2) + w.industries[t][industry]
		for k, beta := range betas {
			if w.Drift > 0 {
				drifts[k] = persist(rng, drifts[k], 0.985)
			}
			r += (beta + w.Drift*drifts[k]) * w.factors[k].Values[t]
		}
		returns.Values = append(returns.Values, r)
		values.Values = append(values.Values, values.Values[t-start]*max(1+r, 0.05))
	}
	return returns, values
}

// misprint moves the decimal point of some of a stock's prices, from the one before its first return on.
func (r Rough) misprint(rng *rand.Rand, returns, values []float64) {
	for t := 0; r.BadPrices > 0 && t < len(values); t++ {
		if rng.Float64() >= r.BadPrices {
			continue
		}
		off := [...]float64{0.01, 0.1, 10, 100}[rng.IntN(4)]
		values[t] *= off
		if t > 0 {
			returns[t-1] = (1+returns[t-1])*off - 1
		}
		if t < len(returns) {
			returns[t] = (1+returns[t])/off - 1
		}
	}
}
