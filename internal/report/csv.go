package report

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/internal/safe"
)

// writeRows is how all CSV is written, so that no name becomes a formula.
func writeRows(w io.Writer, rows [][]string) error {
	return csv.NewWriter(w).WriteAll(converted(rows, func(row []string) []string { return converted(row, safe.Cell) }))
}

// csvFields returns one row, with no line end.
func csvFields(fields ...string) []byte {
	var line bytes.Buffer
	_ = writeRows(&line, [][]string{fields}) // a buffer cannot fail
	return bytes.TrimSuffix(line.Bytes(), []byte{'\n'})
}

// digits writes a number so that it reads back exactly, and NaN as a blank.
func digits(x float64) string {
	if math.IsNaN(x) {
		return ""
	}
	return strconv.FormatFloat(x, 'g', -1, 64)
}

func optionalDigits(x *float64) string {
	if x == nil {
		return ""
	}
	return digits(*x)
}

// WriteCSV writes a row for each coefficient and test of each fit, or for each figure of a simulation.
func (d *Document) WriteCSV(w io.Writer) error {
	if len(d.Fits) == 0 {
		rows := [][]string{{"case", "estimator", "quantity", "statistic", "value", "mc_se", "replications"}}
		for _, f := range d.Simulation.Figures {
			rows = append(rows, []string{f.Case, f.Estimator, f.Quantity, f.Statistic, optionalDigits(f.Value), optionalDigits(f.SE), strconv.Itoa(f.Replications)})
		}
		return writeRows(w, rows)
	}
	// Rows are keyed by column, since only some results have the last ones.
	header, further := []string{"fit", "model", "method", "kind", "name", "estimate", "se", "t", "p", "lower", "upper", "df1", "df2"}, map[string]bool{}
	var records []map[string]string
	number := 0
	for _, part := range d.parts() {
		for _, fit := range part.Fits {
			number++
			for _, record := range part.records(fit, "fit "+strconv.Itoa(number)) {
				record["fit"], record["model"], record["method"] = strconv.Itoa(number), strings.Join(fit.Model, "+"), fit.Method
				for key := range record {
					if !slices.Contains(header, key) {
						further[key] = true
					}
				}
				records = append(records, record)
			}
		}
	}
	header = append(header, slices.Sorted(maps.Keys(further))...)
	return writeRows(w, append([][]string{header}, converted(records, func(record map[string]string) []string {
		return converted(header, func(key string) string { return record[key] })
	})...))
}

// records takes the name of the fit's case in any bootstrap.
func (d *Document) records(fit Fit, itsCase string) (records []map[string]string) {
	for j, c := range fit.Coefficients {
		record := map[string]string{
			"kind": "coefficient", "name": c.Name, "estimate": digits(c.Estimate), "se": digits(c.SE), "t": digits(c.T), "p": digits(c.P), "lower": digits(c.Lower), "upper": digits(c.Upper),
		}
		for kind, se := range c.SEBy {
			record["se_"+kind] = digits(se)
		}
		if fit.SDFDetails != nil && j < len(fit.WeakIntervals) {
			interval := fit.WeakIntervals[j]
			record["weak_lower"] = cmp.Or(optionalDigits(interval.Lower), "-Inf")
			record["weak_upper"] = cmp.Or(optionalDigits(interval.Upper), "Inf")
		}
		if j < len(fit.Truth) {
			record["truth"] = digits(fit.Truth[j])
		}
		for i := 0; d.Simulation != nil && i < len(d.Simulation.Figures); i++ {
			if f := d.Simulation.Figures[i]; f.Case == itsCase && f.Quantity == c.Name {
				record["bootstrap_"+f.Statistic] = optionalDigits(f.Value)
			}
		}
		records = append(records, record)
	}
	for _, test := range fit.Tests {
		record := map[string]string{"kind": "test", "name": test.Name, "estimate": digits(test.Statistic), "p": digits(test.P)}
		for i, df := range test.DF {
			record["df"+strconv.Itoa(i+1)] = strconv.Itoa(df)
		}
		records = append(records, record)
	}
	return records
}
