package panel

import (
	"fmt"
	"math"
	"slices"
)

// MinPrice keeps the returns of stocks whose price in the period before was at
// least the given one, and counts those removed. An unknown price fails. Both
// panels must have the same calendar; series are matched by name.
func MinPrice(returns, prices *Panel, least float64) (screened *Panel, removed int, err error) {
	if returns.Len() == 0 || prices.Len() == 0 || !slices.Equal(returns.calendar, prices.calendar) || math.IsNaN(least) {
		return nil, 0, fmt.Errorf("%w: a price screen needs a number, and returns and prices on one calendar", ErrInvalid)
	}
	index := make(map[string]int, prices.Len())
	for i, name := range prices.names {
		index[name] = i
	}
	screened, err = returns.transform(returns.calendar, func(_ int, s Series) Series {
		var price Series
		if i, ok := index[s.Name]; ok {
			price = prices.Series(i)
		}
		s.Values = slices.Clone(s.Values)
		for t, r := range s.Values {
			if !math.IsNaN(r) && !(price.At(s.Start+t-1) >= least) {
				s.Values[t] = math.NaN()
				removed++
			}
		}
		return s
	})
	return screened, removed, err
}

// Winsorize pulls each period's values in to its quantiles at share and 1 - share,
// and counts those changed. Quantiles are interpolated, as by default in R and NumPy.
func Winsorize(p *Panel, share float64) (winsorized *Panel, changed int, err error) {
	if p.Len() == 0 || !(share >= 0 && share < 0.5) {
		return nil, 0, fmt.Errorf("%w: winsorizing needs a series, and a share from 0 to under 0.5", ErrInvalid)
	}
	sections := make([][]float64, len(p.calendar))
	for t, n := range p.Counts() {
		sections[t] = make([]float64, 0, n)
	}
	for _, spell := range p.spells {
		s := p.Series(int(spell.series))
		for t := spell.start; t < spell.end; t++ {
			sections[t] = append(sections[t], s.Values[int(t)-s.Start])
		}
	}
	bounds := make([][2]float64, len(sections))
	for t, values := range sections {
		if len(values) > 0 {
			slices.Sort(values)
			bounds[t] = [2]float64{quantile(values, share), quantile(values, 1-share)}
		}
	}
	winsorized, err = p.transform(p.calendar, func(_ int, s Series) Series {
		s.Values = slices.Clone(s.Values)
		for t, x := range s.Values {
			if low, high := bounds[s.Start+t][0], bounds[s.Start+t][1]; x < low || x > high {
				s.Values[t] = min(max(x, low), high)
				changed++
			}
		}
		return s
	})
	return winsorized, changed, err
}

func quantile(sorted []float64, share float64) float64 {
	whole, fraction := math.Modf(share * float64(len(sorted)-1))
	below := sorted[int(whole)]
	return below + fraction*(sorted[min(int(whole)+1, len(sorted)-1)]-below)
}
