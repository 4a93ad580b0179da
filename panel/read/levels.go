package read

import (
	"fmt"
	"slices"

	"github.com/apm/apm/panel"
)

// levels are what the screens and weights need beside the returns. Each is nil if nothing does.
type levels struct{ prices, sizes, nyseSizes *panel.Panel }

// buildLevels puts in panels the further values of the parts, in place of their own.
func buildLevels(cells table, l *layout, calendar []panel.Period, each walk) (found levels, err error) {
	names, parts := cells.contents()
	build := func(calendar []panel.Period, values func(*part) []float64) (*panel.Panel, error) {
		for _, p := range parts {
			p.values = values(p)
		}
		series, _, err := assemble(names, calendar, each, false)
		if err != nil {
			return nil, err
		}
		return panel.New(calendar, series)
	}
	if l.price >= 0 {
		found.prices, err = build(calendar, func(p *part) []float64 { return p.prices })
		if err != nil {
			return levels{}, err
		}
	}

	if l.sizes.columns == nil {
		return found, nil
	}
	if l.sizes.source.lagged { // which moves every value one period back
		calendar = slices.Concat([]panel.Period{calendar[0].Add(-1)}, calendar)
	}
	found.sizes, err = build(calendar, func(p *part) []float64 { return p.sizes })
	if err != nil {
		return levels{}, err
	}
	if found.sizes.Observations() == 0 {
		return levels{}, fmt.Errorf("%w: no row has a positive one", ErrNoSizes)
	}

	if l.sizes.nyse == nil {
		return found, nil
	}
	found.nyseSizes, err = build(calendar, func(p *part) []float64 { return p.nyseSizes })
	if err != nil {
		return levels{}, err
	}
	if found.nyseSizes.Observations() == 0 {
		return levels{}, fmt.Errorf(
			"the column %s marks no stock with a size as on the NYSE, so there are no percentiles",
			l.names[l.sizes.nyse.column])
	}
	return found, nil
}

// periodEnds takes each of them to a lower frequency.
func (l *levels) periodEnds(f panel.Frequency) (err error) {
	for _, p := range []**panel.Panel{&l.prices, &l.sizes, &l.nyseSizes} {
		if *p == nil {
			continue
		}
		*p, err = panel.PeriodEnds(*p, f)
		if err != nil {
			return err
		}
	}
	return nil
}
