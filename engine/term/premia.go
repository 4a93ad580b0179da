package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// premia averages the one-period yields that the VAR expects. Where yields are not linear it
// adds half their second differences along a root of the forecast's variance, which is exact for a quadratic.
func (c *crossSection) premia(v *VAR) ([]Premium, error) {
	if len(c.Horizons) == 0 {
		return nil, nil
	}
	w, n, periods := work.New(c.w.Backend), len(v.Constant), len(c.periods)
	premia, lengths := make([]Premium, len(c.Horizons)), make([]float64, len(c.Horizons))
	for i, months := range c.Horizons {
		premia[i], lengths[i] = Premium{months, make([]float64, periods), make([]float64, periods), nil}, months/12/c.Step
		at := []int{c.place(months / 12)}
		for t := range periods {
			c.curve(premia[i].Yield[t:t+1], nil, c.states.RawRowView(t), at)
		}
	}
	short, y, moved := []int{c.place(c.Step)}, []float64{0}, make([]float64, n)
	rate := func(x []float64) float64 { c.curve(y, nil, x, short); return y[0] }
	means, next, variance, rates := mat.DenseCopyOf(c.states), mat.NewDense(periods, n, nil), mat.NewDense(n, n, nil), make([]float64, periods)
	for ahead := 0.0; ahead < slices.Max(lengths); ahead++ {
		w.Reset()
		var spreads *mat.Dense
		if root, _, err := work.Roots(variance); err == nil && !c.Linear {
			spreads = mat.DenseCopyOf(root.T())
		}
		for t := range rates {
			x := means.RawRowView(t)
			middle := rate(x)
			rates[t] = middle
			for j := 0; spreads != nil && j < n; j++ {
				rates[t] += (rate(floats.AddTo(moved, x, spreads.RawRowView(j)))+rate(floats.SubTo(moved, x, spreads.RawRowView(j))))/2 - middle
			}
			for i, constant := range v.Constant {
				next.RawRowView(t)[i] = constant + floats.Dot(v.Slopes.RawRowView(i), x)
			}
		}
		for i, length := range lengths {
			floats.AddScaled(premia[i].Expected, min(max(length-ahead, 0), 1)/length, rates)
		}
		means, next, variance = next, means, work.Sum(w.Sandwich(v.Slopes, variance), v.Covariance)
	}
	for i, p := range premia {
		premia[i].Premium = floats.SubTo(make([]float64, periods), p.Yield, p.Expected)
		if size := floats.Norm(premia[i].Premium, 1); math.IsNaN(size) || math.IsInf(size, 0) {
			return nil, fmt.Errorf("%w: the factors' VAR explodes within %g months; use shorter horizons", engine.ErrNotIdentified, p.Months)
		}
	}
	return premia, w.Err
}
