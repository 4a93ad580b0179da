package sdf

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

func weakColumns(fit report.Fit, j int) map[string]string {
	intervals := view(fit).WeakIntervals
	if j >= len(intervals) {
		return nil
	}
	return map[string]string{
		"weak_lower": cmp.Or(cell.OptionalDigits(intervals[j].Lower), "-Inf"),
		"weak_upper": cmp.Or(cell.OptionalDigits(intervals[j].Upper), "Inf"),
	}
}

// label tells a fit from the others.
func (f fit) label(all []fit) string {
	label := strings.Join(f.Model, "+")
	if f.Latent != nil && len(f.Latent.Mimics) > 0 {
		label = "latent " + strings.Join(f.Latent.Mimics, "+")
	}
	hasOtherLength := func(other fit) bool { return other.inBlocks() && other.BlockLength != f.BlockLength }
	switch {
	case !f.inBlocks():
		return strings.TrimSpace(label + " " + f.Method)
	case slices.ContainsFunc(all, hasOtherLength):
		return fmt.Sprint(label, " block ", f.BlockLength)
	}
	return label
}

// writeSeries writes the fitted SDFs: a row for each period, a column for each fit.
func writeSeries(w *table.Writer, d *report.Document) error {
	shown := list.Map(d.Shown(), view)
	fits := list.Keep(shown, func(f fit) bool { return f.SDF != nil })
	var names []string
	byPeriod := map[panel.Period][]float64{}
	for j, fit := range fits {
		names = append(names, "sdf("+fit.label(shown)+")")
		for t, period := range fit.SDF.Periods {
			if byPeriod[period] == nil {
				byPeriod[period] = slices.Repeat([]float64{math.NaN()}, len(fits))
			}
			byPeriod[period][j] = fit.SDF.Values[t]
		}
	}
	w.Header(table.Dates("date"), table.Numbers(names...))
	for _, period := range slices.SortedFunc(maps.Keys(byPeriod), panel.Period.Compare) {
		w.Date(period)
		w.Number(byPeriod[period]...)
		w.EndRow()
	}
	return w.Err()
}

// writePricingErrors writes a row for each fit and stock. The fits are those that the document was made from.
func writePricingErrors(
	ctx context.Context, w *table.Writer, d *report.Document, fits []*sdf.Fit, returns *panel.Panel,
) error {
	w.Header(table.Texts("model", "id"), table.Integers("observations"), table.Numbers("pricing_error", "se"))
	shown := list.Map(d.Shown(), view)
	for i, fit := range shown {
		if fit.SDF == nil {
			continue
		}
		errs, err := fits[i].PricingErrors(ctx, returns)
		if err != nil {
			return err
		}
		label := fit.label(shown)
		for _, e := range errs {
			w.Text(label, e.Asset)
			w.Integer(int64(e.Observations))
			w.Number(e.Error, e.SE)
			w.EndRow()
		}
	}
	return w.Err()
}
