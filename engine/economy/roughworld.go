package economy

import (
	"math"
	"math/rand/v2"

	"github.com/apm/apm/panel"
)

// The shape of a rough market. Times are in months. A mood is an AR(1) of unit variance that moves a log volatility.
const (
	roughFactors    = 3
	industries      = 20
	moodPersistence = 0.9
	betaPersistence = 0.985

	// Stocks are born from earliestBirth periods before the sample until shortestLife before its end.
	earliestBirth   = 120
	shortestLife    = 12
	meanFurtherLife = 170 // beyond the shortest
)

// A roughWorld is what the stocks share in each period.
type roughWorld struct {
	periods    int
	drift      float64 // of the betas
	truth      []Factor
	factors    []panel.Series        // and then RF
	volatility []float64             // the common part of the residuals'
	industries [][industries]float64 // their returns
}

// persist takes an AR(1) of unit variance one period on.
func persist(rng *rand.Rand, x, rho float64) float64 {
	return rho*x + math.Sqrt(1-rho*rho)*rng.NormFloat64()
}

// fatTailed draws Student's t with 7 degrees of freedom, scaled to unit variance.
func fatTailed(rng *rand.Rand) float64 {
	const freedom = 7
	squares := 0.0
	for range freedom {
		x := rng.NormFloat64()
		squares += x * x
	}
	return rng.NormFloat64() * math.Sqrt((freedom-2)/squares)
}

func (r Rough) drawWorld(rng *rand.Rand) *roughWorld {
	const (
		moodSpread     = 0.35 // of the log of the factors' volatility
		sharedVariance = 0.4  // the part of the residuals' variance that moves with the factors' squares
		industrySpread = 0.03
	)
	w := &roughWorld{
		periods:    r.Periods,
		drift:      r.Drift,
		truth:      r.Truth().Factors,
		volatility: make([]float64, r.Periods),
		industries: make([][industries]float64, r.Periods),
	}
	for _, f := range w.truth {
		w.factors = append(w.factors, panel.Series{Name: f.Name, Values: make([]float64, r.Periods)})
	}
	w.factors = append(w.factors, panel.Series{Name: "RF", Values: make([]float64, r.Periods)})

	mood := rng.NormFloat64()
	for t := range r.Periods {
		mood = persist(rng, mood, moodPersistence)
		turmoil := math.Exp(moodSpread*mood - moodSpread*moodSpread) // whose mean square is one
		var shocks [roughFactors]float64
		meanSquare := 0.0
		for k, f := range w.truth {
			shocks[k] = turmoil * fatTailed(rng)
			w.factors[k].Values[t] = f.Mean + f.SD*shocks[k]
			meanSquare += shocks[k] * shocks[k] / roughFactors
		}
		tilt := math.Exp(r.Tilt * math.Tanh(shocks[0]))
		w.volatility[t] = math.Sqrt(1-sharedVariance+sharedVariance*meanSquare) * tilt
		for j := range industries {
			w.industries[t][j] = industrySpread * turmoil * rng.NormFloat64()
		}
	}
	return w
}

// A roughStock is one in the course of its life.
type roughStock struct {
	birth    int
	size     float64 // standard normal across stocks
	industry int
	mood     float64
	betas    [roughFactors]float64
	drifts   [roughFactors]float64 // of the betas, with unit variance
}

// drawStock returns its returns, and its market values in millions from the period before the first.
func (w *roughWorld) drawStock(rng *rand.Rand, name string, seeBetas func(factor int, beta float64)) (
	returns, values panel.Series,
) {
	const (
		medianValue = 300
		valueSpread = 1.5  // of its log
		leastKept   = 0.05 // the share of its value that is left after the worst month
	)
	birth := rng.IntN(earliestBirth+w.periods-shortestLife) - earliestBirth
	life := shortestLife + int(math.Ceil(meanFurtherLife*rng.ExpFloat64()))
	start := max(birth, 0)
	end := min(birth+life, w.periods)
	if end <= start {
		return panel.Series{Name: name}, panel.Series{Name: name}
	}

	stock := w.newStock(rng, birth)
	returns = panel.Series{Name: name, Start: start, Values: make([]float64, end-start)}
	values = panel.Series{Name: name, Start: start, Values: make([]float64, 1+end-start)}
	values.Values[0] = medianValue * math.Exp(valueSpread*stock.size)
	for i := range returns.Values {
		r := w.drawReturn(rng, &stock, start+i)
		returns.Values[i] = r
		for k := 0; k < roughFactors && seeBetas != nil; k++ {
			seeBetas(k, stock.betas[k]+w.drift*stock.drifts[k])
		}
		values.Values[i+1] = values.Values[i] * max(1+r, leastKept)
	}
	return returns, values
}

func (w *roughWorld) newStock(rng *rand.Rand, birth int) roughStock {
	stock := roughStock{birth: birth}
	stock.size = rng.NormFloat64()
	stock.industry = rng.IntN(industries)
	stock.mood = rng.NormFloat64()
	bySize := [roughFactors]float64{0.1, 0.45, 0} // how much each beta falls with size
	for k, f := range w.truth {
		stock.betas[k] = f.BetaMean + f.BetaSD*rng.NormFloat64() - bySize[k]*stock.size
		stock.drifts[k] = rng.NormFloat64()
	}
	return stock
}

// drawReturn moves a stock on to period t, and returns what it earns there.
func (w *roughWorld) drawReturn(rng *rand.Rand, stock *roughStock, t int) float64 {
	const (
		typicalVolatility = 0.09
		// The log of a stock's volatility moves with its mood and with a shock of the month, and falls with its size.
		moodSpread, shockSpread, bySize = 0.3, 0.25, 0.35
		// A new stock's volatility is higher by this share, which fades over so many months.
		youthExcess, youthMonths = 0.4, 36
	)
	stock.mood = persist(rng, stock.mood, moodPersistence)
	own := moodSpread*stock.mood + shockSpread*rng.NormFloat64()
	youth := 1 + youthExcess*math.Exp(-float64(t-stock.birth)/youthMonths)
	sigma := min(typicalVolatility*w.volatility[t]*math.Exp(own-bySize*stock.size)*youth, 1)
	residual := math.Expm1(sigma*rng.NormFloat64() - sigma*sigma/2) // lognormal, with no mean

	r := residual + w.industries[t][stock.industry]
	for k := range roughFactors {
		if w.drift > 0 {
			stock.drifts[k] = persist(rng, stock.drifts[k], betaPersistence)
		}
		r += (stock.betas[k] + w.drift*stock.drifts[k]) * w.factors[k].Values[t]
	}
	return r
}
