package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/report/chart"
)

type plot struct {
	caption string
	chart   *chart.Chart
}

// Plot adds one. HTML has them all together, after the main table.
func (p *Page) Plot(caption string, c *chart.Chart) {
	p.plots = append(p.plots, plot{caption + p.captionEnd, c})
}

// PlotEstimates adds the coefficients of a fit with their intervals, if it has any.
func (p *Page) PlotEstimates(fit Fit) {
	if len(fit.Coefficients) == 0 {
		return
	}
	var lower, estimates, upper []float64
	for _, c := range fit.Coefficients {
		lower = append(lower, c.Lower)
		estimates = append(estimates, c.Estimate)
		upper = append(upper, c.Upper)
	}
	p.Plot("Estimates and 95% intervals", chart.New("", "").Intervals(fit.Names(), lower, estimates, upper))
}

// draw adds the plots of the sample, and of the first few fits.
func (p *Page) draw(d *Document) {
	const most = 8
	if s := d.PerPeriod; s != nil && len(s.Values) > 0 && slices.Min(s.Values) < slices.Max(s.Values) {
		x := chart.Years(s.Periods)
		counts := chart.New("", p.style.Series)
		counts.Band(x, make([]float64, len(x)), s.Values)
		counts.Line("", x, s.Values)
		p.Plot(cell.Capital(p.style.Series)+" per period", counts)
	}
	fits := d.Shown()
	for i, fit := range fits[:min(most, len(fits))] {
		if len(fits) > 1 {
			words := slices.Compact(append(slices.Clone(fit.Model), p.style.Title(fit)))
			p.captionEnd = fmt.Sprintf(": (%d) %s", i+1, strings.Join(words, ", "))
		}
		p.style.Plots(p, fit)
	}
}
