package bench

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/apm/apm/internal/safe"
)

const schema = 1

// A Report is the outcome of a run. Its JSON form is versioned by Schema.
type Report struct {
	Schema  int      `json:"schema"`
	Machine Machine  `json:"machine"`
	Results []Result `json:"results"`
	Ratios  []Ratio  `json:"ratios"`
}

// A Result has the measurements of one case, by their unit.
type Result struct {
	Name    string               `json:"name"`
	Median  map[string]float64   `json:"median"`
	Samples map[string][]float64 `json:"samples"`
}

func summarise(name string, samples []sample) Result {
	r := Result{name, map[string]float64{}, map[string][]float64{}}
	for _, s := range samples {
		for unit, x := range s {
			r.Samples[unit] = append(r.Samples[unit], x)
		}
	}
	for unit, values := range r.Samples {
		r.Median[unit] = median(values)
	}
	return r
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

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
		times, middle := result.Samples[nsPerOp], result.Median[nsPerOp]
		rows = append(rows, []string{result.Name, duration(middle), fmt.Sprintf("%.0f%%", 100*(slices.Max(times)-slices.Min(times))/middle), result.details()})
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
		rows = append(rows, []string{ratio.Name, fmt.Sprintf("%.3g", ratio.Times), fmt.Sprintf("%.3g", ratio.Target), verdict})
	}
	return rows
}

func (r Result) details() string {
	var parts []string
	for _, d := range []struct {
		unit, format string
		scale        float64
	}{
		{gflops, "%.1f GFLOP/s", 1}, {peakShare, "%.0f%% of peak", 1}, {mbPerSec, "%.0f MB/s", 1},
		{estimateNs, "estimation %.2f ms", 1e-6}, {peakBytes, "peak memory %.0f MB", 1e-6}, {bytesPerRow, "%.1f bytes a row", 1},
		{rowCount, "%.1f million rows", 1e-6}, {allocs, "%.0f allocations", 1}, {allocated, "%.3g MB allocated", 1e-6},
	} {
		if x := r.Median[d.unit]; x > 0 {
			parts = append(parts, fmt.Sprintf(d.format, x*d.scale))
		}
	}
	return strings.Join(parts, ", ")
}

func duration(ns float64) string {
	for _, unit := range []string{"ns", "µs", "ms"} {
		if ns < 999.5 {
			return fmt.Sprintf("%.3g %s", ns, unit)
		}
		ns /= 1000
	}
	return fmt.Sprintf("%.3g s", ns)
}

// WriteBenchstat writes every sample in the format of `go test -bench`.
func (r *Report) WriteBenchstat(w io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "goos: %s\ngoarch: %s\npkg: github.com/apm/apm/bench\ncpu: %s\n", r.Machine.OS, r.Machine.Arch, r.Machine.CPU)
	for _, result := range r.Results {
		for i := range result.Samples[nsPerOp] {
			// The suffix is Go's own, and keeps benchstat from taking a name's last "-N" for it.
			fmt.Fprintf(&text, "Benchmark%s-%d 1", result.Name, r.Machine.Cores)
			for _, unit := range slices.Sorted(maps.Keys(result.Samples)) {
				fmt.Fprintf(&text, " %.6g %s", result.Samples[unit][i], unit)
			}
			text.WriteByte('\n')
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}
