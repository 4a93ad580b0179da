package dapm

import (
	"context"
	"math"
	"slices"

	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

// writePricePaths writes the prices of risk: a row for each method, risk factor and period.
func writePricePaths(w *table.Writer, d *report.Document) error {
	fits := list.Map(d.Fits, view)
	forecast := slices.MaxFunc(fits, func(a, b fit) int { return len(a.Forecast) - len(b.Forecast) }).Forecast
	w.Header(
		table.Texts("method", "risk"),
		table.Dates("date"),
		table.Numbers("price", "se", "lower", "upper"),
		table.Numbers(list.Prefixed("from_", forecast)...),
		table.Numbers(list.Prefixed("ahead_", fits[0].Paths.Horizons)...),
	)
	for _, fit := range fits {
		zeros := make([]float64, len(fit.Paths.Periods))
		for _, path := range fit.Paths.Prices {
			columns := slices.Concat(
				[][]float64{path.Price, path.SE, path.Lower, path.Upper},
				path.Contributions,
				slices.Repeat([][]float64{zeros}, len(forecast)-len(path.Contributions)), // of unused forecasters
				path.Ahead,
			)
			for t, period := range fit.Paths.Periods {
				w.Text(fit.Method, path.Risk)
				w.Date(period)
				for _, column := range columns {
					w.Number(column[t])
				}
				w.EndRow()
			}
		}
	}
	return w.Err()
}

// writeExposures writes constant betas: a row for each method, asset and risk factor.
func writeExposures(w *table.Writer, fits []*dapm.Fit, exposures [][]dapm.Exposure) error {
	w.Header(table.Texts("method", "id", "risk"), table.Numbers("beta", "se", "t", "p"))
	add := func(method, asset string, betas []engine.Coefficient) {
		for _, c := range betas {
			w.Text(method, asset, c.Name)
			w.Number(c.Estimate, c.SE, c.T, c.P)
			w.EndRow()
		}
	}
	for i, fit := range fits {
		method := fit.Method.String()
		for _, e := range exposures[i] {
			add(method, e.Asset, e.Betas)
			add(method+"_fourth_step", e.Asset, e.FourthStep)
			add(method+"_premium", e.Asset, e.Premia)
		}
	}
	return w.Err()
}

// writeBetaPaths streams betas and expected returns: a row for each method, asset and period that has them.
func writeBetaPaths(ctx context.Context, w *table.Writer, fits []*dapm.Fit) error {
	w.Header(
		table.Texts("method", "id"),
		table.Dates("date"),
		table.Numbers(list.Prefixed("beta_", fits[0].Risk)...),
		table.Numbers("expected"),
		table.Numbers(list.Prefixed("ahead_", fits[0].Horizons)...),
	)
	for _, fit := range fits {
		if err := fit.Paths(ctx, func(p dapm.Path) error { return writePath(w, fit, p) }); err != nil {
			return err
		}
	}
	return w.Err()
}

func writePath(w *table.Writer, fit *dapm.Fit, p dapm.Path) error {
	method := fit.Method.String()
	for t, period := range p.Periods {
		if math.IsNaN(p.Betas.At(0, t)) {
			continue
		}
		w.Text(method, p.Asset)
		w.Date(period)
		for k := range fit.Risk {
			w.Number(p.Betas.At(k, t))
		}
		for h := range 1 + len(fit.Horizons) {
			w.Number(p.Expected.At(h, t))
		}
		w.EndRow()
	}
	return w.Err()
}
