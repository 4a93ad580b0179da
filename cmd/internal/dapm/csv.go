package dapm

import (
	"context"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// writePricePaths writes the prices of risk: a row for each method, risk factor and period.
func writePricePaths(w io.Writer, d *report.Document) error {
	fits := list.Map(d.Fits, view)
	forecast := slices.MaxFunc(fits, func(a, b fit) int { return len(a.Forecast) - len(b.Forecast) }).Forecast
	rows := [][]string{slices.Concat(
		[]string{"method", "risk", "date", "price", "se", "lower", "upper"},
		list.Prefixed("from_", forecast),
		list.Prefixed("ahead_", fits[0].Paths.Horizons),
	)}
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
				row := []string{fit.Method, path.Risk, period.String()}
				for _, column := range columns {
					row = append(row, cell.Digits(column[t]))
				}
				rows = append(rows, row)
			}
		}
	}
	return cell.WriteCSV(w, rows)
}

// writeExposures writes constant betas: a row for each method, asset and risk factor.
func writeExposures(w io.Writer, fits []*dapm.Fit, exposures [][]dapm.Exposure) error {
	rows := [][]string{{"method", "id", "risk", "beta", "se", "t", "p"}}
	add := func(method, asset string, betas []engine.Coefficient) {
		for _, c := range betas {
			numbers := list.Map([]float64{c.Estimate, c.SE, c.T, c.P}, cell.Digits)
			rows = append(rows, append([]string{method, asset, c.Name}, numbers...))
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
	return cell.WriteCSV(w, rows)
}

// writeBetaPaths streams betas and expected returns: a row for each method, asset and period that has them.
func writeBetaPaths(ctx context.Context, w io.Writer, fits []*dapm.Fit) error {
	header := slices.Concat(
		[]string{"method", "id", "date"},
		list.Prefixed("beta_", fits[0].Risk),
		[]string{"expected"},
		list.Prefixed("ahead_", fits[0].Horizons),
	)
	if err := cell.WriteCSV(w, [][]string{header}); err != nil {
		return err
	}
	dates := map[panel.Period]string{}
	for _, period := range fits[0].Periods {
		dates[period] = "," + period.String()
	}
	var text []byte
	for _, fit := range fits {
		err := fit.Paths(ctx, func(p dapm.Path) error {
			text = appendPath(text[:0], fit, p, dates)
			_, err := w.Write(text)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func appendPath(text []byte, fit *dapm.Fit, p dapm.Path, dates map[panel.Period]string) []byte {
	key := cell.CSVRow(fit.Method.String(), p.Asset)
	for t, period := range p.Periods {
		if math.IsNaN(p.Betas.At(0, t)) {
			continue
		}
		text = append(text, key...)
		text = append(text, dates[period]...)
		for k := range fit.Risk {
			text = appendNumber(text, p.Betas.At(k, t))
		}
		for h := range 1 + len(fit.Horizons) {
			text = appendNumber(text, p.Expected.At(h, t))
		}
		text = append(text, '\n')
	}
	return text
}

func appendNumber(text []byte, x float64) []byte {
	return strconv.AppendFloat(append(text, ','), x, 'g', -1, 64)
}
