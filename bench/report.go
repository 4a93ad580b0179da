package bench

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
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
		sorted := slices.Sorted(slices.Values(values))
		r.Median[unit] = (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
	}
	return r
}

// WriteText writes the medians and the ratios as tables.
func (r *Report) WriteText(w io.Writer) error {
	var text strings.Builder
	text.WriteString("\nbenchmark\ttime\trange\t\n")
	for _, result := range r.Results {
		times := result.Samples[nsPerOp]
		fmt.Fprintf(&text, "%s\t%s\t%.0f%%\t%s\n", result.Name, duration(result.Median[nsPerOp]),
			100*(slices.Max(times)-slices.Min(times))/result.Median[nsPerOp], result.details())
	}
	for i, ratio := range r.Ratios {
		if i == 0 {
			text.WriteString("\nratio\ttimes faster\ttarget\t\n")
		}
		verdict := "met"
		if ratio.Times < ratio.Target {
			verdict = "MISSED"
		}
		fmt.Fprintf(&text, "%s\t%.3g\t%.3g\t%s\n", ratio.Name, ratio.Times, ratio.Target, verdict)
	}
	if err := r.Machine.WriteText(w); err != nil {
		return err
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if _, err := io.WriteString(table, text.String()); err != nil {
		return err
	}
	return table.Flush()
}

func (r Result) details() string {
	var parts []string
	for _, d := range []struct {
		unit, format string
		scale        float64
	}{
		{gflops, "%.1f GFLOP/s", 1}, {peakShare, "%.0f%% of peak", 1}, {mbPerSec, "%.0f MB/s", 1},
		{estimateNs, "estimation %.2f ms", 1e-6}, {peakBytes, "peak memory %.0f MB", 1e-6}, {allocs, "%.0f allocations", 1},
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
