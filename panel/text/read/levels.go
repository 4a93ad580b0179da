package read

import (
	"context"
	"fmt"
	"slices"

	"github.com/apm/apm/panel"
)

// levels are what the screens and weights need beside the returns. Each is nil if nothing does.
type levels struct{ prices, sizes, nyseSizes *panel.Panel }

// buildLevels puts the further fields in panels. A lead moves the return on a period, and its price and size stay.
func (j *job) buildLevels(ctx context.Context, b *builder) (found levels, err error) {
	l := b.layout
	calendar := j.shift(b.calendar)
	if j.lead {
		calendar = withNext(calendar)
	}
	build := func(calendar []panel.Period, field int) (*panel.Panel, error) {
		series, _, err := b.lives(ctx, field)
		if err != nil {
			return nil, err
		}
		return panel.NewParallel(calendar, series, j.Threads)
	}
	if l.price >= 0 {
		found.prices, err = build(calendar, priceField)
		if err != nil {
			return levels{}, err
		}
	}

	if l.sizes.columns == nil {
		return found, nil
	}
	if l.sizes.origin.lagged { // which moves every value one period back
		calendar = slices.Concat([]panel.Period{calendar[0].Add(-1)}, calendar)
	}
	found.sizes, err = build(calendar, sizeField)
	if err != nil {
		return levels{}, err
	}
	if found.sizes.Observations() == 0 {
		return levels{}, fmt.Errorf("%w: no row has a positive one", ErrNoSizes)
	}

	if l.sizes.nyse == nil {
		return found, nil
	}
	found.nyseSizes, err = build(calendar, nyseSizeField)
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
