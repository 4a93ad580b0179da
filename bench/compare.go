package bench

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"

	"golang.org/x/perf/benchfmt"
	"golang.org/x/perf/benchmath"
	"gonum.org/v1/gonum/stat/combin"
)

// ReadReport reads a run that was saved as JSON, or in the format of benchstat.
func ReadReport(text []byte) (*Report, error) {
	r := new(Report)
	if bytes.HasPrefix(bytes.TrimSpace(text), []byte("{")) {
		if err := json.Unmarshal(text, r); r.Schema > schema {
			return nil, fmt.Errorf("its schema is %d, and this release reads up to %d", r.Schema, schema)
		} else if err != nil {
			return nil, err
		}
	} else if err := r.readBenchstat(text); err != nil {
		return nil, err
	}
	if len(r.Results) == 0 || slices.ContainsFunc(r.Results, func(result Result) bool { return len(result.Samples[nsPerOp]) == 0 }) {
		return nil, errors.New("it has no timed benchmarks: save a run with --format json or benchstat")
	}
	return r, nil
}

func (r *Report) readBenchstat(text []byte) error {
	var names []string
	samples, reader := map[string][]sample{}, benchfmt.NewReader(bytes.NewReader(text), "")
	for reader.Scan() {
		switch record := reader.Result().(type) {
		case *benchfmt.SyntaxError:
			return fmt.Errorf("line %d: %s", record.Line, record.Msg)
		case *benchfmt.Result:
			name, got := cores.ReplaceAllString(record.Name.String(), ""), sample{}
			for _, v := range record.Values {
				if got[v.Unit] = v.Value; v.OrigUnit != "" {
					got[v.OrigUnit] = v.OrigValue
				}
			}
			if samples[name] == nil {
				names = append(names, name)
			}
			samples[name], r.Machine.CPU = append(samples[name], got), record.GetConfig("cpu")
		}
	}
	for _, name := range names {
		r.Results = append(r.Results, summarise(name, samples[name]))
	}
	return reader.Err()
}

var cores = regexp.MustCompile(`-\d+$`)

// A Change is that in one measurement, from an old run to a new one.
type Change struct {
	Name, Unit string
	// Old and New are medians, and P is that of the Mann-Whitney U test, as in benchstat.
	Old, New, P float64
	// Regression says that the rise is over the threshold, and significant at 5% by Holm's rule among such rises.
	Regression bool

	cells []string
}

// A Comparison is of the times and the peak memory of the benchmarks that two runs share.
type Comparison struct {
	Changes []Change
	// Warnings say why it may miss a regression, or find a false one.
	Warnings []string
}

// Compare takes the least rise that counts as a regression, such as 0.05.
func Compare(older, newer *Report, threshold float64) (*Comparison, error) {
	c, least, alone := new(Comparison), 0.0, len(older.Results)
	for _, after := range newer.Results {
		i := slices.IndexFunc(older.Results, func(r Result) bool { return r.Name == after.Name })
		if i < 0 {
			alone++
			continue
		}
		alone--
		for _, unit := range []string{nsPerOp, peakBytes} {
			if before, now := older.Results[i].Samples[unit], after.Samples[unit]; len(before) > 0 && len(now) > 0 {
				c.Changes = append(c.Changes, change(after.Name, unit, before, now))
				least = max(least, 2/combin.GeneralizedBinomial(float64(len(before)+len(now)), float64(len(now))))
			}
		}
	}
	if len(c.Changes) == 0 {
		return nil, errors.New("the runs have no benchmark in common")
	}
	// Among hundreds of tests, some would be significant by chance. Only those over the threshold can fail the run, so only they count.
	var rises []*Change
	for i := range c.Changes {
		if x := &c.Changes[i]; x.New > x.Old*(1+threshold) {
			rises = append(rises, x)
		}
	}
	slices.SortFunc(rises, func(a, b *Change) int { return cmp.Compare(a.P, b.P) })
	for i := 0; i < len(rises) && rises[i].P <= 0.05/float64(len(rises)-i); i++ {
		rises[i].Regression = true
	}
	for _, w := range []struct {
		holds bool
		text  string
	}{
		{least > 0.05/float64(max(len(rises), 1)), "the samples are too few for any rise to be significant; take more, with --samples"},
		{older.Machine.CPU != newer.Machine.CPU, "the runs are from different processors"},
		{alone > 0, fmt.Sprintf("%d benchmarks are in only one of the runs", alone)},
	} {
		if w.holds {
			c.Warnings = append(c.Warnings, w.text)
		}
	}
	return c, nil
}

func change(name, unit string, before, after []float64) Change {
	var samples [2]*benchmath.Sample
	var centres [2]float64
	cells := []string{name}
	for i, values := range [][]float64{before, after} {
		samples[i] = benchmath.NewSample(slices.Clone(values), &benchmath.DefaultThresholds)
		summary := benchmath.AssumeNothing.Summary(samples[i], 0.95)
		shown := duration(summary.Center)
		if centres[i] = summary.Center; unit == peakBytes {
			shown = fmt.Sprintf("%.0f MB", summary.Center/1e6)
		}
		cells = append(cells, shown+" ± "+summary.PctRangeString())
	}
	test := benchmath.AssumeNothing.Compare(samples[0], samples[1])
	return Change{Name: name, Unit: unit, Old: centres[0], New: centres[1], P: test.P, cells: append(cells, test.FormatDelta(centres[0], centres[1]), "("+test.String()+")")}
}

// WriteText writes a row for each change. A tilde is one that is not significant on its own.
func (c *Comparison) WriteText(w io.Writer) error {
	rows := [][]string{{"benchmark", "old", "new", "change", "", ""}}
	for _, x := range c.Changes {
		verdict := ""
		if x.Regression {
			verdict = "REGRESSION"
		}
		rows = append(rows, append(slices.Clone(x.cells), verdict))
	}
	return writeAligned(w, rows)
}
