package read

import (
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/screen"
)

func (j *job) checkScreens() error {
	amount := func(x float64) bool { return x >= 0 && !math.IsInf(x, 0) }
	switch {
	case !(j.MinPrice >= 0) || !(j.Winsorize >= 0 && j.Winsorize < 0.5):
		return fmt.Errorf("%w: the least price cannot be negative, and the share to winsorize must be under 0.5",
			panel.ErrInvalid)
	case !amount(j.MaxReturn) || !amount(j.MinSize) || !(j.MinNYSESize >= 0 && j.MinNYSESize < 1):
		return fmt.Errorf("%w: the highest return and the least size cannot be negative or infinite, "+
			"and the share of NYSE sizes must be under 1", panel.ErrInvalid)
	}
	return nil
}

// A sieve removes some returns, and counts them.
type sieve struct {
	name string
	on   bool
	run  func(*panel.Panel) (*panel.Panel, int, error)
}

// screen runs those that are asked for, and counts what each does.
func (j *job) screen(returns *panel.Panel, known levels) (*panel.Panel, error) {
	j.warnOfPadding(returns)
	highest := j.MaxReturn
	if j.BadPrices && highest == 0 {
		highest = panel.PlausibleReturn(returns.Frequency())
	}
	if highest > 0 {
		j.note("the highest return allowed is %.6g%%", 100*highest)
	}
	returns, err := j.sift(returns, j.cleanings(highest))
	if err != nil {
		return nil, err
	}
	if j.KeepUnscreened {
		j.report.Unscreened = returns
		returns, err = j.copyIfScreened(returns)
		if err != nil {
			return nil, err
		}
	}
	returns, err = j.sift(returns, j.screens(known))
	if err != nil {
		return nil, err
	}
	if j.Winsorize == 0 {
		return returns, nil
	}
	series := inPlace(returns)
	changed := screen.Winsorize(series, returns.Counts(), j.Winsorize, j.Threads)
	j.noteRule(Rule{Name: "winsorize", Changed: changed})
	return j.rebuilt(returns, series)
}

func (j *job) sift(returns *panel.Panel, sieves []sieve) (*panel.Panel, error) {
	for _, s := range sieves {
		if !s.on {
			continue
		}
		screened, removed, err := s.run(returns)
		if err != nil {
			return nil, err
		}
		if removed > 0 && screened.Observations() == 0 {
			return nil, emptiedBy(s.name, removed)
		}
		j.noteRule(Rule{Name: s.name, Removed: removed})
		returns = screened
	}
	return returns, nil
}

// copyIfScreened returns a panel that the screens may change in place.
func (j *job) copyIfScreened(p *panel.Panel) (*panel.Panel, error) {
	if j.MinPrice+j.MinSize+j.MinNYSESize+j.Winsorize == 0 {
		return p, nil
	}
	series := inPlace(p)
	for i := range series {
		series[i].Values = slices.Clone(series[i].Values)
	}
	return j.rebuilt(p, series)
}

// inPlace returns the series of a panel that only the reader has seen, for a screen to change or to read.
// A copy would double the memory of a market.
func inPlace(p *panel.Panel) []screen.Series {
	series := make([]screen.Series, p.Len())
	for i := range series {
		series[i] = screen.Series(p.Series(i))
	}
	return series
}

// rebuilt returns a panel like p, of other series.
func (j *job) rebuilt(p *panel.Panel, series []screen.Series) (*panel.Panel, error) {
	own := list.Map(series, func(s screen.Series) panel.Series { return panel.Series(s) })
	changed, err := panel.NewParallel(p.Periods(), own, j.Threads)
	if err != nil || !p.Excess() {
		return changed, err
	}
	return changed.AsExcess(), nil
}

// keepLarge is [panel.MinSize] in place, with a bound for each period of the levels.
func (j *job) keepLarge(p, levels *panel.Panel, bounds []float64) (*panel.Panel, int, error) {
	series := inPlace(p)
	removed := screen.KeepLarge(series, inPlace(levels), p.Before(levels), bounds, j.Threads)
	screened, err := j.rebuilt(p, series)
	return screened, removed, err
}

// cleanings remove returns that are wrong. They go first, since reversals need both their returns.
func (j *job) cleanings(highest float64) []sieve {
	return []sieve{
		{"padding", j.DropPadding, j.dropPadding},
		{"reversals", j.DropReversals || j.BadPrices, panel.DropReversals},
		{"max_return", highest > 0, func(p *panel.Panel) (*panel.Panel, int, error) {
			return panel.MaxReturn(p, highest)
		}},
	}
}

// screens remove the returns of small stocks.
func (j *job) screens(known levels) []sieve {
	atLeast := func(levels *panel.Panel, least float64) func(*panel.Panel) (*panel.Panel, int, error) {
		return func(p *panel.Panel) (*panel.Panel, int, error) {
			return j.keepLarge(p, levels, slices.Repeat([]float64{least}, len(levels.Periods())))
		}
	}
	return []sieve{
		{"min_price", j.MinPrice > 0, atLeast(known.prices, j.MinPrice)},
		{"min_size", j.MinSize > 0, atLeast(known.sizes, j.MinSize)},
		{"min_size", j.MinNYSESize > 0, func(p *panel.Panel) (*panel.Panel, int, error) {
			nyse := known.nyseSizes
			quantiles := screen.Quantiles(inPlace(nyse), nyse.Counts(), j.MinNYSESize, 1, j.Threads)
			return j.keepLarge(p, known.sizes, list.Map(quantiles, func(b screen.Bounds) float64 { return b.Low }))
		}},
	}
}
