package term

import (
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// writeSeries writes factors and premia: a row for each model, series and period.
func writeSeries(w *table.Writer, d *report.Document) error {
	w.Header(
		table.Texts("model", "series", "name"),
		table.Dates("date"),
		table.Numbers("value", "se", "lower", "upper"),
	)
	for _, fit := range d.Fits {
		view(fit).writeCurves(w)
	}
	return w.Err()
}

func (f fit) writeCurves(w *table.Writer) {
	add := func(series, name string, columns ...[]float64) {
		numbers := slices.Repeat([]float64{math.NaN()}, 4) // missing where a series has no band
		for t, period := range f.Curves.Periods {
			for j, column := range columns {
				numbers[j] = column[t]
			}
			w.Text(f.Model[0], series, name)
			w.Date(period)
			w.Number(numbers...)
			w.EndRow()
		}
	}
	addPaths := func(series string, paths []factorPath) {
		for _, p := range paths {
			add(series, p.Name, p.Values, p.SE, p.Lower, p.Upper)
		}
	}
	addPaths("factor", f.Curves.Factors)
	addPaths("kalman_filtered", f.Curves.Filtered)
	addPaths("kalman_smoothed", f.Curves.Smoothed)
	for _, p := range f.Curves.Premia {
		months := fmt.Sprint(p.Months)
		add("yield", months, p.Yield)
		add("expected", months, p.Expected)
		add("premium", months, p.Premium)
	}
}

// writeFitted writes a row for each model, period and maturity that has a yield.
func writeFitted(w *table.Writer, yields *panel.Panel, fits []*term.Fit) error {
	w.Header(table.Texts("model"), table.Dates("date"), table.Numbers("months", "yield", "fitted"))
	for _, fit := range fits {
		for _, m := range fit.Maturities {
			i := slices.Index(yields.Names(), m.Name)
			observed := yields.Series(i)
			fitted := fit.Fitted.Series(i)
			for _, period := range fit.Periods {
				at, _ := yields.Position(period)
				if math.IsNaN(fitted.At(at)) {
					continue
				}
				w.Text(fit.Model)
				w.Date(period)
				w.Number(m.Months, observed.At(at), fitted.At(at))
				w.EndRow()
			}
		}
	}
	return w.Err()
}
