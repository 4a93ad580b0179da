package bench

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/perf/benchfmt"

	"github.com/apm/apm/bench/internal/measure"
)

// ReadReport reads a run that was saved as JSON, or in the format of benchstat.
func ReadReport(text []byte) (*Report, error) {
	r := new(Report)
	read := r.readBenchstat
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		read = r.readJSON
	}
	if err := read(text); err != nil {
		return nil, err
	}
	untimed := func(result Result) bool { return len(result.Samples[nsPerOp]) == 0 }
	if len(r.Results) == 0 || slices.ContainsFunc(r.Results, untimed) {
		return nil, errors.New("it has no timed benchmarks: save a run with --format json or benchstat")
	}
	return r, nil
}

func (r *Report) readJSON(text []byte) error {
	err := json.Unmarshal(text, r)
	if r.Schema > schema { // which explains any error in decoding it
		return fmt.Errorf("its schema is %d, and this release reads up to %d", r.Schema, schema)
	}
	return err
}

func (r *Report) readBenchstat(text []byte) error {
	var names []string // in the order in which they first come
	samples := map[string][]measure.Sample{}
	reader := benchfmt.NewReader(bytes.NewReader(text), "")
	for reader.Scan() {
		switch record := reader.Result().(type) {
		case *benchfmt.SyntaxError:
			return fmt.Errorf("line %d: %s", record.Line, record.Msg)
		case *benchfmt.Result:
			name := coresSuffix.ReplaceAllString(record.Name.String(), "")
			if samples[name] == nil {
				names = append(names, name)
			}
			samples[name] = append(samples[name], sampleOf(record))
			r.Machine.CPU = record.GetConfig("cpu")
		}
	}
	for _, name := range names {
		r.Results = append(r.Results, summarise(name, samples[name]))
	}
	return reader.Err()
}

// sampleOf keeps each value in the unit that was written, beside the one to which benchfmt converts it.
func sampleOf(record *benchfmt.Result) measure.Sample {
	got := measure.Sample{}
	for _, v := range record.Values {
		got[v.Unit] = v.Value
		if v.OrigUnit != "" {
			got[v.OrigUnit] = v.OrigValue
		}
	}
	return got
}

// coresSuffix is what Go adds to the name of a benchmark.
var coresSuffix = regexp.MustCompile(`-\d+$`)

// WriteBenchstat writes every sample in the format of `go test -bench`.
func (r *Report) WriteBenchstat(w io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "goos: %s\ngoarch: %s\npkg: github.com/apm/apm/bench\ncpu: %s\n",
		r.Machine.OS, r.Machine.Arch, r.Machine.CPU)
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
