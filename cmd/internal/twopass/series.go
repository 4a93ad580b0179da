package twopass

import (
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/list"
)

// writePremia writes each period's regression: a row for each model, method, period and coefficient.
func writePremia(w *table.Writer, fits []*twopass.Fit) error {
	w.Header(table.Texts("model", "method"), table.Dates("date"), table.Texts("name"), table.Numbers("estimate"))
	for _, fit := range fits {
		if fit.Premia == nil {
			continue
		}
		model := strings.Join(fit.Model, "+")
		for t, period := range fit.Periods {
			for j, c := range fit.Coefficients {
				w.Text(model, fit.Method.String())
				w.Date(period)
				w.Text(c.Name)
				w.Number(fit.Premia.At(j, t))
				w.EndRow()
			}
		}
	}
	return w.Err()
}

// writeAssets writes betas and pricing errors: a row for each model, method and asset.
func writeAssets(w *table.Writer, fits []*twopass.Fit) error {
	var factors []string
	for _, fit := range fits {
		factors = list.AddNew(factors, fit.Model...)
	}
	w.Header(
		table.Texts("model", "method", "id"),
		table.Integers("observations"),
		table.Numbers("mean", "pricing_error", "alpha"),
		table.Numbers(list.Prefixed("beta_", factors)...),
	)
	for _, fit := range fits {
		model := strings.Join(fit.Model, "+")
		betas := slices.Repeat([]float64{math.NaN()}, len(factors))
		for _, a := range fit.Assets {
			for j, name := range fit.Model {
				betas[slices.Index(factors, name)] = a.Betas[j]
			}
			w.Text(model, fit.Method.String(), a.Name)
			w.Integer(int64(a.Observations))
			w.Number(a.Mean, a.PricingError, a.Alpha)
			w.Number(betas...)
			w.EndRow()
		}
	}
	return w.Err()
}
