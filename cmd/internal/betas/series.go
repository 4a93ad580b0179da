package betas

import (
	"context"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine/betas"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// writePaths writes a row for each stock and period that has betas. Several models have a column to tell them apart.
func writePaths(ctx context.Context, w *table.Writer, fits []*betas.Fit) error {
	const stocksInPart = 64
	var factors []string
	for _, fit := range fits {
		factors = list.AddNew(factors, fit.Model...)
	}
	skip := 1 - min(len(fits)-1, 1)
	w.Header(
		table.Texts("model", "id")[skip:],
		table.Dates("date"),
		table.Numbers(list.Prefixed("beta_", factors)...),
		table.Numbers(list.Prefixed("se_", factors)...),
		table.Numbers("volatility", "r2"),
	)
	for _, fit := range fits {
		columns := slices.Concat(byFactor(fit, fit.Betas, factors), byFactor(fit, fit.SEs, factors))
		columns = append(columns, fit.Volatility, fit.R2)
		model := strings.Join(fit.Model, "+")
		err := w.Parts(ctx, (fit.Assets+stocksInPart-1)/stocksInPart, func(w *table.Writer, part int) {
			for i := part * stocksInPart; i < min((part+1)*stocksInPart, fit.Assets); i++ {
				life := fit.Volatility.Series(i)
				writeStock(w, []string{model, life.Name}[skip:], fit.Periods, life, list.Map(columns, seriesOf(i)))
			}
		})
		if err != nil {
			return err
		}
	}
	return w.Err()
}

// byFactor returns a fit's panel for each factor, or nil for one that its model lacks.
func byFactor(fit *betas.Fit, panels []*panel.Panel, factors []string) []*panel.Panel {
	all := make([]*panel.Panel, len(factors))
	for k, name := range fit.Model {
		all[slices.Index(factors, name)] = panels[k]
	}
	return all
}

func seriesOf(i int) func(*panel.Panel) panel.Series {
	return func(p *panel.Panel) panel.Series {
		if p == nil {
			return panel.Series{}
		}
		return p.Series(i)
	}
}

func writeStock(w *table.Writer, names []string, periods []panel.Period, life panel.Series, columns []panel.Series) {
	for t, x := range life.Values {
		if math.IsNaN(x) {
			continue
		}
		w.Text(names...)
		w.Date(periods[life.Start+t])
		for _, column := range columns {
			w.Number(column.At(life.Start + t))
		}
		w.EndRow()
	}
}
