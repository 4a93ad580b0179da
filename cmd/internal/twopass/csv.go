package twopass

import (
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
)

// writePremia writes each period's regression: a row for each model, method, period and coefficient.
func writePremia(w io.Writer, fits []*twopass.Fit) error {
	rows := [][]string{{"model", "method", "date", "name", "estimate"}}
	for _, fit := range fits {
		if fit.Premia == nil {
			continue
		}
		model := strings.Join(fit.Model, "+")
		for t, period := range fit.Periods {
			for j, c := range fit.Coefficients {
				estimate := cell.Digits(fit.Premia.At(j, t))
				rows = append(rows, []string{model, fit.Method.String(), period.String(), c.Name, estimate})
			}
		}
	}
	return cell.WriteCSV(w, rows)
}

// writeAssets writes betas and pricing errors: a row for each model, method and asset.
func writeAssets(w io.Writer, fits []*twopass.Fit) error {
	var factors []string
	for _, fit := range fits {
		factors = list.AddNew(factors, fit.Model...)
	}
	header := []string{"model", "method", "id", "observations", "mean", "pricing_error", "alpha"}
	rows := [][]string{append(header, list.Prefixed("beta_", factors)...)}
	for _, fit := range fits {
		model := strings.Join(fit.Model, "+")
		for _, a := range fit.Assets {
			betas := make([]string, len(factors))
			for j, name := range fit.Model {
				betas[slices.Index(factors, name)] = cell.Digits(a.Betas[j])
			}
			row := []string{
				model, fit.Method.String(), a.Name, strconv.Itoa(a.Observations),
				cell.Digits(a.Mean), cell.Digits(a.PricingError), cell.Digits(a.Alpha),
			}
			rows = append(rows, append(row, betas...))
		}
	}
	return cell.WriteCSV(w, rows)
}
