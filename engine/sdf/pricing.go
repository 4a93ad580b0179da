package sdf

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A PricingError is a stock's mean of mR, less one for gross returns, over all its returns in a fit's periods.
type PricingError struct {
	Asset        string
	Observations int
	// SE takes the SDF as known and the periods as uncorrelated. It is NaN for a single return.
	Error, SE float64
}

// PricingErrors prices each asset that has a return in the fit's periods. The panel need
// not be the one that was fitted, but its returns must be of the same kind: total, or excess.
func (fit *Fit) PricingErrors(ctx context.Context, returns *panel.Panel) ([]PricingError, error) {
	if len(fit.SDF) == 0 || len(fit.shift) != len(fit.SDF) || len(fit.Periods) != len(fit.SDF) {
		return nil, fmt.Errorf("%w: pricing errors need a fit from this package that has its SDF series",
			engine.ErrOptions)
	}
	frequency := fit.Periods[0].Frequency()
	if returns.Len() == 0 || returns.Frequency() != frequency {
		return nil, fmt.Errorf("%w: the SDF is %v, and the returns are not", panel.ErrFrequency, frequency)
	}
	own := slices.Repeat([]int{-1}, len(returns.Periods())) // each period's place in the fit
	for t, period := range fit.Periods {
		if at, found := returns.Position(period); found {
			own[at] = t
		}
	}
	price := work.Indicator(fit.Gross) // what a return costs
	var all []PricingError
	var priced []float64
	for i := 0; i < returns.Len() && ctx.Err() == nil; i++ {
		series := returns.Series(i)
		priced = priced[:0]
		for at, r := range series.Values {
			if t := own[series.Start+at]; t >= 0 && !math.IsNaN(r) {
				priced = append(priced, fit.SDF[t]*(r+fit.shift[t])-price)
			}
		}
		if len(priced) > 0 {
			mean, spread := stat.MeanStdDev(priced, nil)
			all = append(all, PricingError{
				Asset:        series.Name,
				Observations: len(priced),
				Error:        mean,
				SE:           stat.StdErr(spread, float64(len(priced))),
			})
		}
	}
	return all, ctx.Err()
}
