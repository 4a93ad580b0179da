package sdf

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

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
func writeSeries(w io.Writer, d *report.Document) error {
	shown := list.Map(d.Shown(), view)
	fits := list.Keep(shown, func(f fit) bool { return f.SDF != nil })
	header := []string{"date"}
	byPeriod := map[panel.Period][]string{}
	for j, fit := range fits {
		header = append(header, "sdf("+fit.label(shown)+")")
		for t, period := range fit.SDF.Periods {
			if byPeriod[period] == nil {
				byPeriod[period] = append([]string{period.String()}, make([]string, len(fits))...)
			}
			byPeriod[period][1+j] = cell.Digits(fit.SDF.Values[t])
		}
	}
	rows := [][]string{header}
	for _, period := range slices.SortedFunc(maps.Keys(byPeriod), panel.Period.Compare) {
		rows = append(rows, byPeriod[period])
	}
	return cell.WriteCSV(w, rows)
}

// writePricingErrors writes a row for each fit and stock. The fits are those that the document was made from.
func writePricingErrors(
	ctx context.Context, w io.Writer, d *report.Document, fits []*sdf.Fit, returns *panel.Panel,
) error {
	rows := [][]string{{"model", "id", "observations", "pricing_error", "se"}}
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
			observations := strconv.Itoa(e.Observations)
			rows = append(rows, []string{label, e.Asset, observations, cell.Digits(e.Error), cell.Digits(e.SE)})
		}
	}
	return cell.WriteCSV(w, rows)
}
