package report

import (
	"fmt"
	"html/template"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/report/chart"
	"github.com/apm/apm/internal/safe"
	"github.com/apm/apm/panel"
)

type picture struct {
	Caption string
	Source  template.URL
}

// A gallery keeps the first error.
type gallery struct {
	pictures []picture
	// of names the fit that is being drawn, among several.
	of  string
	err error
}

func (g *gallery) add(caption string, c *chart.Chart) {
	source, err := c.Source()
	if err != nil && g.err == nil {
		g.err = fmt.Errorf("cannot plot %q: %w", caption, err)
	}
	g.pictures = append(g.pictures, picture{safe.Text(caption + g.of), source})
}

func years(periods []panel.Period) []float64 {
	return converted(periods, func(p panel.Period) float64 { return float64(p.Start().Year()) + float64(p.Start().YearDay()-1)/366 })
}

func percent(values []float64) []float64 {
	return converted(values, func(x float64) float64 { return 100 * x })
}

// pictures are for the first few fits.
func (d *Document) pictures() ([]picture, error) {
	const most = 8
	var g gallery
	if s := d.PerPeriod; s != nil && slices.Min(s.Values) < slices.Max(s.Values) {
		x := years(s.Periods)
		series, _ := d.nouns()
		g.add(capital(series)+" per period", chart.New("", series).Band(x, make([]float64, len(x)), s.Values).Line("", x, s.Values))
	}
	fits := d.shown()
	for i, fit := range fits[:min(most, len(fits))] {
		if len(fits) > 1 {
			g.of = fmt.Sprintf(": (%d) %s", i+1, strings.Join(slices.Compact(append(slices.Clone(fit.Model), fit.shortTitle())), ", "))
		}
		if fit.TermDetails == nil && len(fit.Coefficients) > 0 {
			g.estimates(fit.Coefficients)
		}
		switch {
		case fit.SDFDetails != nil && fit.SDF != nil:
			g.add("The SDF", chart.New("", "").Line("", years(fit.SDF.Periods), fit.SDF.Values))
		case fit.TwoPassDetails != nil:
			g.pricing(append(slices.Clone(fit.Assets), fit.SomeAssets...), fit.Use.Assets)
		case fit.DAPMDetails != nil:
			g.dynamics(fit)
		case fit.TermDetails != nil:
			g.term(fit)
		}
	}
	return g.pictures, g.err
}

func (g *gallery) estimates(all []engine.Coefficient) {
	var names []string
	var lower, estimates, upper []float64
	for _, c := range all {
		names, lower, estimates, upper = append(names, c.Name), append(lower, c.Lower), append(estimates, c.Estimate), append(upper, c.Upper)
	}
	g.add("Estimates and 95% intervals", chart.New("", "").Intervals(names, lower, estimates, upper))
}

func (g *gallery) pricing(assets []PricedAsset, of int) {
	fitted := converted(assets, func(a PricedAsset) float64 { return 100 * (a.Mean - a.PricingError) })
	means, caption := converted(assets, func(a PricedAsset) float64 { return 100 * a.Mean }), "Fitted against mean returns"
	if len(assets) < of {
		caption += fmt.Sprintf(", for %d of %s assets", len(assets), count(of))
	}
	ends := [2]float64{slices.Min(fitted), slices.Max(fitted)}
	g.add(caption, chart.New("fitted, % a period", "mean, % a period").Dots("", fitted, means).Guide(ends, ends))
}

func (g *gallery) dynamics(fit Fit) {
	x := years(fit.Paths.Periods)
	for k, path := range fit.Paths.Prices {
		g.add("The price of "+path.Risk+", with a 95% band", chart.New("", "% a period").
			Band(x, percent(path.Lower), percent(path.Upper)).Line("", x, percent(path.Price)).Guide([2]float64{x[0], x[len(x)-1]}, [2]float64{}))
		if len(fit.BetaPaths) > 0 {
			betas := chart.New("", "")
			for _, asset := range fit.BetaPaths {
				betas.Line(asset.Asset, years(asset.Periods), asset.Betas[k])
			}
			g.add("Some assets' betas on "+path.Risk, betas)
		}
	}
}

func (g *gallery) term(fit Fit) {
	var maturities, means, fitted, errs []float64
	for _, m := range fit.Maturities {
		maturities, means, fitted, errs = append(maturities, m.Months/12), append(means, 100*m.Mean), append(fitted, 100*(m.Mean-m.Bias)), append(errs, 1e4*m.RMSE)
	}
	g.add("Mean yields and their fit", chart.New("years", "% a year").Line("fitted", maturities, fitted).Dots("observed", maturities, means))
	ends := [2]float64{maturities[0], maturities[len(maturities)-1]}
	g.add("RMSE by maturity", chart.New("years", "basis points").Dots("", maturities, errs).Guide(ends, [2]float64{}))
	x, factors, premia := years(fit.Curves.Periods), chart.New("", "times 100"), chart.New("", "% a year")
	for _, path := range fit.Curves.Factors {
		factors.Band(x, percent(path.Lower), percent(path.Upper)).Line(path.Name, x, percent(path.Values))
	}
	g.add("Factors, with 95% bands", factors)
	for _, p := range fit.Curves.Premia {
		premia.Line(fmt.Sprint(p.Months, " months"), x, percent(p.Premium))
	}
	if len(fit.Curves.Premia) > 0 {
		g.add("Term premia", premia)
	}
}
