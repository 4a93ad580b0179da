package calibration

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/random"
)

// A Population draws a stock into dst: its betas, and then the standard deviation of its errors.
type Population func(dst []float64, rng *random.Stream)

// Typical has the normal betas and the lognormal errors of an economy.
func Typical(c economy.Config) Population {
	return func(dst []float64, rng *random.Stream) {
		for k, f := range c.Factors {
			dst[k] = f.BetaMean + f.BetaSD*rng.NormFloat64()
		}
		dst[len(c.Factors)] = c.ResidualMedian * math.Exp(c.ResidualSpread*rng.NormFloat64())
	}
}

// Resampled draws from a pool, with replacement.
func Resampled(pool [][]float64) Population {
	return func(dst []float64, rng *random.Stream) { copy(dst, pool[rng.IntN(len(pool))]) }
}

// leastLife is the number of returns that a stock needs to be in a calibration, as in Kim and Korajczyk.
const leastLife = 60

// Pool regresses each asset with enough returns on a constant and some regressors, which have a row for each period.
// It returns, for each, the slopes on the last k and the residuals' standard deviation.
func (s *Sample) Pool(regressors *mat.Dense, k int) (pool [][]float64, err error) {
	periods, count := regressors.Dims()
	least := min(leastLife, periods)
	width := 1 + count + 1 // a constant, the regressors and the return
	rows := make([]float64, 0, periods*width)
	for i := range s.Returns.Len() {
		rows = rows[:0]
		for t, y := range s.ExcessReturns(i) {
			if !math.IsNaN(y) {
				rows = append(rows, 1)
				rows = append(rows, regressors.RawRowView(t)...)
				rows = append(rows, y)
			}
		}
		life := len(rows) / width
		if life < max(least, width) {
			continue
		}
		if stock, ok := regress(mat.NewDense(life, width, rows), k); ok {
			pool = append(pool, stock)
		}
	}
	if len(pool) == 0 {
		return nil, fmt.Errorf("%w: no asset has the %d returns that a calibration needs, or the factors are collinear",
			engine.ErrTooFewObservations, least)
	}
	return pool, nil
}

// regress fits the last column of some data to the others, unless they are collinear. It returns the last k slopes,
// and then the residuals' standard deviation.
func regress(data *mat.Dense, k int) (stock []float64, ok bool) {
	life, width := data.Dims()
	moments := work.Outer(mat.DenseCopyOf(data.T()))
	_, whiten, err := work.Roots(moments)
	if err != nil {
		return nil, false
	}
	// The last row of the inverse root is (-slopes, 1), over the root of the residuals' sum of squares.
	regressors := width - 1
	last := whiten.RawRowView(regressors)
	rootOfSquares := 1 / last[regressors]
	stock = make([]float64, k+1)
	floats.ScaleTo(stock[:k], -rootOfSquares, last[regressors-k:regressors])
	stock[k] = rootOfSquares / math.Sqrt(float64(life-regressors))
	return stock, true
}
