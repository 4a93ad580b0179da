package panel

import (
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/screen"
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
	quantiles := screen.Quantiles(reference.shared(), reference.Counts(), share, 1, 1)
	return returns.keepLarge(sizes, list.Map(quantiles, func(b screen.Bounds) float64 { return b.Low }))
}

// keepLarge keeps the returns whose level in the period before reached that period's bound.
func (p *Panel) keepLarge(levels *Panel, bounds []float64) (screened *Panel, removed int, err error) {
	if levels.Frequency() != p.Frequency() {
		return nil, 0, fmt.Errorf("%w: the returns are %v but the sizes are %v",
			ErrFrequency, p.Frequency(), levels.Frequency())
	}
	series := p.copied()
	removed = screen.KeepLarge(series, levels.shared(), p.Before(levels), bounds, 1)
	screened, err = p.with(series)
	return screened, removed, err
}

// Winsorize pulls each period's values in to its quantiles at share and 1 - share,
// and counts those changed. Quantiles are interpolated, as by default in R and NumPy.
func Winsorize(p *Panel, share float64) (winsorized *Panel, changed int, err error) {
	if p.Len() == 0 || !(share >= 0 && share < 0.5) {
		return nil, 0, fmt.Errorf("%w: winsorizing needs a series, and a share from 0 to under 0.5", ErrInvalid)
	}
	series := p.copied()
	changed = screen.Winsorize(series, p.Counts(), share, 1)
	winsorized, err = p.with(series)
	return winsorized, changed, err
}

// shared returns the series, for a screen that only reads them.
func (p *Panel) shared() []screen.Series {
	series := make([]screen.Series, p.Len())
	for i := range series {
		series[i] = screen.Series(p.Series(i))
	}
	return series
}

// copied returns them for a screen to change.
func (p *Panel) copied() []screen.Series {
	series := p.shared()
	for i := range series {
		series[i].Values = slices.Clone(series[i].Values)
	}
	return series
}

// with returns a panel like p, of other series.
func (p *Panel) with(series []screen.Series) (*Panel, error) {
	changed, err := New(p.calendar, list.Map(series, func(s screen.Series) Series { return Series(s) }))
	if err != nil {
		return nil, err
	}
	changed.excess = p.excess
	return changed, nil
}
