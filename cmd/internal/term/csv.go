package term

import (
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// writeSeries writes factors and premia: a row for each model, series and period.
func writeSeries(w io.Writer, d *report.Document) error {
	rows := [][]string{{"model", "series", "name", "date", "value", "se", "lower", "upper"}}
	for _, fit := range d.Fits {
		rows = append(rows, view(fit).seriesRows()...)
	}
	return cell.WriteCSV(w, rows)
}

func (f fit) seriesRows() (rows [][]string) {
	add := func(series, name string, columns ...[]float64) {
		for t, period := range f.Curves.Periods {
			numbers := make([]string, 4) // blank where a series has no band
			for j, column := range columns {
				numbers[j] = cell.Digits(column[t])
			}
			rows = append(rows, append([]string{f.Model[0], series, name, period.String()}, numbers...))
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
	return rows
}

// writeFitted writes a row for each model, period and maturity that has a yield.
func writeFitted(w io.Writer, yields *panel.Panel, fits []*term.Fit) error {
	rows := [][]string{{"model", "date", "months", "yield", "fitted"}}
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
				numbers := list.Map([]float64{m.Months, observed.At(at), fitted.At(at)}, cell.Digits)
				rows = append(rows, append([]string{fit.Model, period.String()}, numbers...))
			}
		}
	}
	return cell.WriteCSV(w, rows)
}
