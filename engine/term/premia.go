package term

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// premia returns one for each horizon: the fitted yield, less the mean of the one-period yields that a VAR expects.
func (f *filtered) premia(v *VAR) ([]Premium, error) {
	s := f.sample
	if len(s.opts.Horizons) == 0 {
		return nil, nil
	}
	premia := make([]Premium, len(s.opts.Horizons))
	lengths := make([]float64, len(premia)) // in periods
	for i, months := range s.opts.Horizons {
		premia[i] = Premium{Months: months, Yield: f.yieldPath(months / 12), Expected: make([]float64, len(s.periods))}
		lengths[i] = months / 12 / s.setting.Step
	}

	future := f.newForecast(v)
	rates := make([]float64, len(s.periods))
	for ahead := 0.0; ahead < slices.Max(lengths); ahead++ {
		future.shortRates(rates)
		for i, length := range lengths {
			lived := min(max(length-ahead, 0), 1) // the part of this period before the bond matures
			floats.AddScaled(premia[i].Expected, lived/length, rates)
		}
		future.advance()
	}

	for i := range premia {
		p := &premia[i]
		p.Premium = floats.SubTo(make([]float64, len(s.periods)), p.Yield, p.Expected)
		if !finite(floats.Norm(p.Premium, 1)) {
			return nil, fmt.Errorf("%w: the factors' VAR explodes within %g months; use shorter horizons",
				engine.ErrNotIdentified, p.Months)
		}
	}
	return premia, future.w.Err
}

// yieldPath returns the fitted yield of one maturity in each period.
func (f *filtered) yieldPath(years float64) []float64 {
	at := []int{f.sample.place(years)}
	path := make([]float64, len(f.sample.periods))
	for t := range path {
		f.curve(path[t:t+1], nil, f.states.RawRowView(t), at)
	}
	return path
}

// A forecast is the distribution of the factors some periods ahead, as seen from each period of the sample.
type forecast struct {
	filtered *filtered
	v        *VAR
	w        *work.Scratch
	means    *mat.Dense // a row for each period of the sample
	variance *mat.Dense
	spare    *mat.Dense // room for the next means
}

// newForecast starts at no periods ahead.
func (f *filtered) newForecast(v *VAR) *forecast {
	periods, n := f.states.Dims()
	return &forecast{
		filtered: f,
		v:        v,
		w:        work.New(f.sample.run.Backend),
		means:    mat.DenseCopyOf(f.states),
		variance: mat.NewDense(n, n, nil),
		spare:    mat.NewDense(periods, n, nil),
	}
}

// advance looks one period further: the means become constant + h means, and the variance h variance h' + Var(w).
func (c *forecast) advance() {
	for t := range c.filtered.sample.periods {
		now := c.means.RawRowView(t)
		next := c.spare.RawRowView(t)
		for i, constant := range c.v.Constant {
			next[i] = constant + floats.Dot(c.v.Slopes.RawRowView(i), now)
		}
	}
	c.means, c.spare = c.spare, c.means
	c.w.Reset()
	c.variance.Add(c.w.Sandwich(c.v.Slopes, c.variance), c.v.Covariance)
}

// shortRates sets dst to the expected one-period yields. Where yields are not linear, it adds half their
// second differences along a root of the variance, which is exact for a quadratic.
func (c *forecast) shortRates(dst []float64) {
	s := c.filtered.sample
	short := []int{s.place(s.setting.Step)}
	yield := make([]float64, 1)
	rate := func(factors []float64) float64 {
		c.filtered.curve(yield, nil, factors, short)
		return yield[0]
	}
	spreads := c.spreads()
	moved := make([]float64, len(c.v.Constant))
	for t := range dst {
		mean := c.means.RawRowView(t)
		middle := rate(mean)
		dst[t] = middle
		for _, spread := range spreads {
			above := rate(floats.AddTo(moved, mean, spread))
			below := rate(floats.SubTo(moved, mean, spread))
			dst[t] += (above+below)/2 - middle
		}
	}
}

// spreads returns the columns of a root of the variance, or none if yields are linear or the factors are known.
func (c *forecast) spreads() (columns [][]float64) {
	if c.filtered.sample.description.Linear {
		return nil
	}
	root, _, err := work.Roots(c.variance)
	if err != nil {
		return nil
	}
	for j := range c.v.Constant {
		columns = append(columns, mat.Col(nil, j, root))
	}
	return columns
}
