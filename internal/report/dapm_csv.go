package report

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/panel"
)

func prefixed[T any](prefix string, items []T) (names []string) {
	for _, item := range items {
		names = append(names, fmt.Sprint(prefix, item))
	}
	return names
}

// WritePricePaths writes the prices of risk as CSV: a row for each method, risk factor and period.
func (d *Document) WritePricePaths(w io.Writer) error {
	forecast := slices.MaxFunc(d.Fits, func(a, b Fit) int { return len(a.Forecast) - len(b.Forecast) }).Forecast
	rows := [][]string{slices.Concat([]string{"method", "risk", "date", "price", "se", "lower", "upper"},
		prefixed("from_", forecast), prefixed("ahead_", d.Fits[0].Paths.Horizons))}
	for _, fit := range d.Fits {
		for _, path := range fit.Paths.Prices {
			unused := slices.Repeat([][]float64{make([]float64, len(path.Price))}, len(forecast)-len(path.Contributions))
			columns := slices.Concat([][]float64{path.Price, path.SE, path.Lower, path.Upper}, path.Contributions, unused, path.Ahead)
			for t, period := range fit.Paths.Periods {
				row := []string{fit.Method, path.Risk, period.String()}
				for _, column := range columns {
					row = append(row, digits(column[t]))
				}
				rows = append(rows, row)
			}
		}
	}
	return writeRows(w, rows)
}

// WriteExposures writes constant betas as CSV: a row for each method, asset and risk factor.
func WriteExposures(w io.Writer, fits []*dapm.Fit, exposures [][]dapm.Exposure) error {
	rows := [][]string{{"method", "id", "risk", "beta", "se", "t", "p"}}
	add := func(method, asset string, betas []engine.Coefficient) {
		for _, c := range betas {
			rows = append(rows, []string{method, asset, c.Name, digits(c.Estimate), digits(c.SE), digits(c.T), digits(c.P)})
		}
	}
	for i, fit := range fits {
		for _, e := range exposures[i] {
			add(fit.Method.String(), e.Asset, e.Betas)
			add(fit.Method.String()+"_fourth_step", e.Asset, e.FourthStep)
			add(fit.Method.String()+"_premium", e.Asset, e.Premia)
		}
	}
	return writeRows(w, rows)
}

// WriteBetaPaths streams betas and expected returns as CSV: a row for each method, asset and period that has them.
func WriteBetaPaths(ctx context.Context, w io.Writer, fits []*dapm.Fit) error {
	header := slices.Concat([]string{"method", "id", "date"}, prefixed("beta_", fits[0].Risk), []string{"expected"}, prefixed("ahead_", fits[0].Horizons))
	if _, err := w.Write(append(csvFields(header...), '\n')); err != nil {
		return err
	}
	dates := map[panel.Period]string{}
	for _, period := range fits[0].Periods {
		dates[period] = "," + period.String()
	}
	var text []byte
	for _, fit := range fits {
		err := fit.Paths(ctx, func(p dapm.Path) error {
			text = text[:0]
			key := csvFields(fit.Method.String(), p.Asset)
			for t, period := range p.Periods {
				if math.IsNaN(p.Betas.At(0, t)) {
					continue
				}
				text = append(append(text, key...), dates[period]...)
				for k := range fit.Risk {
					text = strconv.AppendFloat(append(text, ','), p.Betas.At(k, t), 'g', -1, 64)
				}
				for h := range 1 + len(fit.Horizons) {
					text = strconv.AppendFloat(append(text, ','), p.Expected.At(h, t), 'g', -1, 64)
				}
				text = append(text, '\n')
			}
			_, err := w.Write(text)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}
