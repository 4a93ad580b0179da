package report

import (
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
)

// A record is a row of CSV by its headers, since only some results have the last columns.
type record map[string]string

var commonColumns = []string{
	"fit", "model", "method", "kind", "name", "estimate", "se", "t", "p", "lower", "upper", "df1", "df2",
}

func (d *Document) writeCSV(w io.Writer) error {
	if len(d.Fits) == 0 {
		return cell.WriteCSV(w, d.Simulation.rows())
	}
	var records []record
	number := 0
	for _, part := range d.parts() {
		for _, fit := range part.Fits {
			number++
			records = append(records, part.records(fit, strconv.Itoa(number))...)
		}
	}
	further := map[string]bool{}
	for _, r := range records {
		for key := range r {
			if !slices.Contains(commonColumns, key) {
				further[key] = true
			}
		}
	}
	header := slices.Concat(commonColumns, slices.Sorted(maps.Keys(further)))
	rows := [][]string{header}
	for _, r := range records {
		rows = append(rows, list.Map(header, func(key string) string { return r[key] }))
	}
	return cell.WriteCSV(w, rows)
}

func (d *Document) records(fit Fit, number string) (records []record) {
	columns := d.style().Columns
	for j, c := range fit.Coefficients {
		r := coefficientRecord(c)
		maps.Copy(r, columns(fit, j))
		if j < len(fit.Truth) {
			r["truth"] = cell.Digits(fit.Truth[j])
		}
		if d.Simulation != nil {
			d.Simulation.addBootstrap(r, "fit "+number, c.Name)
		}
		records = append(records, r)
	}
	records = append(records, list.Map(fit.Tests, testRecord)...)
	for _, r := range records {
		r["fit"] = number
		r["model"] = strings.Join(fit.Model, "+")
		r["method"] = fit.Method
	}
	return records
}

func coefficientRecord(c engine.Coefficient) record {
	r := record{
		"kind":     "coefficient",
		"name":     c.Name,
		"estimate": cell.Digits(c.Estimate),
		"se":       cell.Digits(c.SE),
		"t":        cell.Digits(c.T),
		"p":        cell.Digits(c.P),
		"lower":    cell.Digits(c.Lower),
		"upper":    cell.Digits(c.Upper),
	}
	for kind, se := range c.SEBy {
		r["se_"+kind] = cell.Digits(se)
	}
	return r
}

func testRecord(test engine.Test) record {
	r := record{"kind": "test", "name": test.Name, "estimate": cell.Digits(test.Statistic), "p": cell.Digits(test.P)}
	for i, df := range test.DF {
		r["df"+strconv.Itoa(i+1)] = strconv.Itoa(df)
	}
	return r
}

// addBootstrap adds the figures of one coefficient of one fit.
func (s *Simulation) addBootstrap(dst record, fit, coefficient string) {
	for _, f := range s.Figures {
		if f.Case == fit && f.Quantity == coefficient {
			dst["bootstrap_"+f.Statistic] = cell.OptionalDigits(f.Value)
		}
	}
}

func (s *Simulation) rows() [][]string {
	rows := [][]string{{"case", "estimator", "quantity", "statistic", "value", "mc_se", "replications"}}
	for _, f := range s.Figures {
		rows = append(rows, []string{
			f.Case, f.Estimator, f.Quantity, f.Statistic,
			cell.OptionalDigits(f.Value), cell.OptionalDigits(f.SE), strconv.Itoa(f.Replications),
		})
	}
	return rows
}
