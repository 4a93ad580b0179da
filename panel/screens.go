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
	matched := returns.Len() > 0 && prices.Len() > 0 && slices.Equal(returns.calendar, prices.calendar)
	if !matched || math.IsNaN(least) {
		return nil, 0, fmt.Errorf("%w: a price screen needs a number, and returns and prices on one calendar",
			ErrInvalid)
	}
	return returns.keepLarge(prices, slices.Repeat([]float64{least}, len(prices.calendar)))
}

// MinSize keeps the returns of stocks whose market value in the period before was at least the given one, and counts
// those removed. An unknown value fails. Series are matched by name, and the panels must have one frequency.
func MinSize(returns, sizes *Panel, least float64) (screened *Panel, removed int, err error) {
	if returns.Len() == 0 || sizes.Len() == 0 || math.IsNaN(least) {
		return nil, 0, fmt.Errorf("%w: a size screen needs a number, returns and sizes", ErrInvalid)
	}
	return returns.keepLarge(sizes, slices.Repeat([]float64{least}, len(sizes.calendar)))
}

// MinRelativeSize is [MinSize] with each period's own bound: the quantile at share of the reference sizes, which must
// be on the calendar of sizes. Those of NYSE stocks and a share of 0.2 give the usual screen for microcaps.
// After a period with no reference size, every return fails.
func MinRelativeSize(returns, sizes, reference *Panel, share float64) (screened *Panel, removed int, err error) {
	if returns.Len() == 0 || sizes.Len() == 0 || reference.Len() == 0 || !(share >= 0 && share <= 1) {
		return nil, 0, fmt.Errorf("%w: a size screen needs returns, sizes, reference sizes and a share from 0 to 1",
			ErrInvalid)
	}
	if !slices.Equal(sizes.calendar, reference.calendar) {
		return nil, 0, fmt.Errorf("%w: the sizes and the reference sizes must be on one calendar", ErrInvalid)
	}
	bounds := slices.Repeat([]float64{math.NaN()}, len(sizes.calendar))
	for t, values := range reference.sortedSections() {
		if len(values) > 0 {
			bounds[t] = quantile(values, share)
		}
	}
	return returns.keepLarge(sizes, bounds)
}

// keepLarge keeps the returns whose level in the period before reached that period's bound.
func (p *Panel) keepLarge(levels *Panel, bounds []float64) (screened *Panel, removed int, err error) {
	if levels.Frequency() != p.Frequency() {
		return nil, 0, fmt.Errorf("%w: the returns are %v but the sizes are %v",
			ErrFrequency, p.Frequency(), levels.Frequency())
	}
	index := make(map[string]int, levels.Len())
	for i, name := range levels.names {
		index[name] = i
	}
	before := p.Before(levels)
	return p.remove(func(s Series, drop func(t int)) {
		var level Series
		if i, found := index[s.Name]; found {
			level = levels.Series(i)
		}
		for t, at := range before[s.Start:][:len(s.Values)] {
			if at < 0 || !(level.At(at) >= bounds[at]) {
				drop(t)
			}
		}
	})
}

// sortedSections returns each period's values, ascending.
func (p *Panel) sortedSections() [][]float64 {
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
	for _, values := range sections {
		slices.Sort(values)
	}
	return sections
}

// Winsorize pulls each period's values in to its quantiles at share and 1 - share,
// and counts those changed. Quantiles are interpolated, as by default in R and NumPy.
func Winsorize(p *Panel, share float64) (winsorized *Panel, changed int, err error) {
	if p.Len() == 0 || !(share >= 0 && share < 0.5) {
		return nil, 0, fmt.Errorf("%w: winsorizing needs a series, and a share from 0 to under 0.5", ErrInvalid)
	}
	type limit struct{ low, high float64 }
	bounds := make([]limit, len(p.calendar))
	for t, values := range p.sortedSections() {
		if len(values) > 0 {
			bounds[t] = limit{low: quantile(values, share), high: quantile(values, 1-share)}
		}
	}
	winsorized, err = p.transform(p.calendar, func(s Series) Series {
		s.Values = slices.Clone(s.Values)
		for t, x := range s.Values {
			bound := bounds[s.Start+t]
			if x < bound.low || x > bound.high {
				s.Values[t] = min(max(x, bound.low), bound.high)
				changed++
			}
		}
		return s
	})
	return winsorized, changed, err
}

// quantile interpolates between the two nearest values.
func quantile(sorted []float64, share float64) float64 {
	whole, fraction := math.Modf(share * float64(len(sorted)-1))
	below := sorted[int(whole)]
	above := sorted[min(int(whole)+1, len(sorted)-1)]
	return below + fraction*(above-below)
}
