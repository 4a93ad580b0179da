package report

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/panel"
)

// shown returns the fits that tables and series have: all, or the best of a search.
func (d *Document) shown() []Fit {
	if d.Search != nil {
		return d.Fits[:d.Search.Best]
	}
	return d.Fits
}

// sdfLabel tells a fit from the others of its document.
func (d *Document) sdfLabel(fit Fit) string {
	label := strings.Join(fit.Model, "+")
	if fit.Latent != nil && len(fit.Latent.Mimics) > 0 {
		label = "latent " + strings.Join(fit.Latent.Mimics, "+")
	}
	switch {
	case fit.Method != "unbalanced":
		return strings.TrimSpace(label + " " + fit.Method)
	case slices.ContainsFunc(d.Fits, func(other Fit) bool { return other.Method == fit.Method && other.BlockLength != fit.BlockLength }):
		return fmt.Sprint(label, " block ", fit.BlockLength)
	}
	return label
}

// WriteSDFSeries writes the fitted SDFs as CSV: a row for each period, a column for each fit.
func (d *Document) WriteSDFSeries(w io.Writer) error {
	fits := slices.DeleteFunc(slices.Clone(d.shown()), func(fit Fit) bool { return fit.SDF == nil })
	rows, byPeriod := [][]string{{"date"}}, map[panel.Period][]string{}
	for j, fit := range fits {
		rows[0] = append(rows[0], "sdf("+d.sdfLabel(fit)+")")
		for t, period := range fit.SDF.Periods {
			if byPeriod[period] == nil {
				byPeriod[period] = append([]string{period.String()}, make([]string, len(fits))...)
			}
			byPeriod[period][1+j] = digits(fit.SDF.Values[t])
		}
	}
	for _, period := range slices.SortedFunc(maps.Keys(byPeriod), panel.Period.Compare) {
		rows = append(rows, byPeriod[period])
	}
	return writeRows(w, rows)
}

// WritePricingErrors writes CSV with a row for each fit and stock. The fits are those that the document was made from.
func (d *Document) WritePricingErrors(ctx context.Context, w io.Writer, fits []*sdf.Fit, returns *panel.Panel) error {
	rows := [][]string{{"model", "id", "observations", "pricing_error", "se"}}
	for i, fit := range d.shown() {
		if fit.SDF == nil {
			continue
		}
		errs, err := fits[i].PricingErrors(ctx, returns)
		if err != nil {
			return err
		}
		label := d.sdfLabel(fit)
		for _, e := range errs {
			rows = append(rows, []string{label, e.Asset, strconv.Itoa(e.Observations), digits(e.Error), digits(e.SE)})
		}
	}
	return writeRows(w, rows)
}
