package bench

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/internal/safe"
)

// WriteText writes the medians and the ratios as tables.
func (r *Report) WriteText(w io.Writer) error {
	rows := slices.Concat(r.Machine.facts(), [][]string{nil}, r.resultRows())
	if len(r.Ratios) > 0 {
		rows = slices.Concat(rows, [][]string{nil}, r.ratioRows())
	}
	return writeAligned(w, rows)
}

// writeAligned starts a new table after an empty row.
func writeAligned(w io.Writer, rows [][]string) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for j, cell := range row {
			row[j] = safe.Text(cell)
		}
		if _, err := io.WriteString(table, strings.Join(row, "\t")+"\n"); err != nil {
			return err
		}
	}
	return table.Flush()
}

func (r *Report) resultRows() [][]string {
	rows := [][]string{{"benchmark", "time", "range", ""}}
	for _, result := range r.Results {
		times := result.Samples[nsPerOp]
		middle := result.Median[nsPerOp]
		spread := fmt.Sprintf("%.0f%%", 100*(slices.Max(times)-slices.Min(times))/middle)
		rows = append(rows, []string{result.Name, duration(middle), spread, result.details()})
	}
	return rows
}

func (r *Report) ratioRows() [][]string {
	rows := [][]string{{"ratio", "times faster", "target", ""}}
	for _, ratio := range r.Ratios {
		verdict := "met"
		if ratio.Times < ratio.Target {
			verdict = "MISSED"
		}
		times := fmt.Sprintf("%.3g", ratio.Times)
		target := fmt.Sprintf("%.3g", ratio.Target)
		rows = append(rows, []string{ratio.Name, times, target, verdict})
	}
	return rows
}

// detailFormats say how each unit but the time is shown, in order.
var detailFormats = []struct {
	unit, format string
	scale        float64
}{
	{gflops, "%.1f GFLOP/s", 1},
	{measure.PeakShare, "%.0f%% of peak", 1},
	{mbPerSec, "%.0f MB/s", 1},
	{measure.EstimateNs, "estimation %.2f ms", 1e-6},
	{measure.PeakBytes, "peak memory %.0f MB", 1e-6},
	{measure.BytesPerRow, "%.1f bytes a row", 1},
	{measure.Rows, "%.1f million rows", 1e-6},
	{measure.Allocs, "%.0f allocations", 1},
	{measure.Allocated, "%.3g MB allocated", 1e-6},
}

func (r Result) details() string {
	var parts []string
	for _, d := range detailFormats {
		if x := r.Median[d.unit]; x > 0 {
			parts = append(parts, fmt.Sprintf(d.format, x*d.scale))
		}
	}
	return strings.Join(parts, ", ")
}

// duration shows three digits, in the unit that suits them.
func duration(ns float64) string {
	for _, unit := range []string{"ns", "µs", "ms"} {
		if ns < 999.5 {
			return fmt.Sprintf("%.3g %s", ns, unit)
		}
		ns /= 1000
	}
	return fmt.Sprintf("%.3g s", ns)
}
