package bench

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/perf/benchmath"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/apm/apm/bench/internal/measure"
)

// significance is the chance of finding any regression where there is none.
const significance = 0.05

// A Change is that in one measurement, from an old run to a new one.
type Change struct {
	Name, Unit string
	// Old and New are medians, and P is that of the Mann-Whitney U test, as in benchstat.
	Old, New, P float64
	// Regression says that the rise is over the threshold, and significant at 5% by Holm's rule among such rises.
	Regression bool

	cells []string // of its row in the table
}

// A Comparison is of the times and the peak memory of the benchmarks that two runs share.
type Comparison struct {
	Changes []Change
	// Warnings say why it may miss a regression, or find a false one.
	Warnings []string
}

// Compare takes the least rise that counts as a regression, such as 0.05.
func Compare(older, newer *Report, threshold float64) (*Comparison, error) {
	c := new(Comparison)
	shared := 0
	leastP := 0.0 // that the test with the fewest samples can give
	for _, after := range newer.Results {
		before, found := older.result(after.Name)
		if !found {
			continue
		}
		shared++
		for _, unit := range []string{nsPerOp, measure.PeakBytes} {
			then, now := before.Samples[unit], after.Samples[unit]
			if len(then) > 0 && len(now) > 0 {
				c.Changes = append(c.Changes, change(after.Name, unit, then, now))
				leastP = max(leastP, leastPValue(len(then), len(now)))
			}
		}
	}
	if len(c.Changes) == 0 {
		return nil, errors.New("the runs have no benchmark in common")
	}
	rises := c.markRegressions(threshold)

	if leastP > significance/float64(max(rises, 1)) {
		c.warn("the samples are too few for any rise to be significant; take more, with --samples")
	}
	if older.Machine.CPU != newer.Machine.CPU {
		c.warn("the runs are from different processors")
	}
	if alone := len(older.Results) + len(newer.Results) - 2*shared; alone > 0 {
		c.warn(fmt.Sprintf("%d benchmarks are in only one of the runs", alone))
	}
	return c, nil
}

func (c *Comparison) warn(text string) { c.Warnings = append(c.Warnings, text) }

// leastPValue is that of the Mann-Whitney test on two samples that do not overlap.
func leastPValue(m, n int) float64 {
	return 2 / combin.GeneralizedBinomial(float64(m+n), float64(n))
}

// markRegressions applies Holm's rule, and returns how many rises it tested. Among hundreds of tests, some would
// be significant by chance. Only those over the threshold can fail the run, so only they count.
func (c *Comparison) markRegressions(threshold float64) int {
	var rises []*Change
	for i, x := range c.Changes {
		if x.New > x.Old*(1+threshold) {
			rises = append(rises, &c.Changes[i])
		}
	}
	slices.SortFunc(rises, func(a, b *Change) int { return cmp.Compare(a.P, b.P) })
	for i, rise := range rises {
		if !(rise.P <= significance/float64(len(rises)-i)) {
			break
		}
		rise.Regression = true
	}
	return len(rises)
}

func change(name, unit string, before, after []float64) Change {
	older := newSide(unit, before)
	newer := newSide(unit, after)
	test := benchmath.AssumeNothing.Compare(older.sample, newer.sample)
	delta := test.FormatDelta(older.median, newer.median)
	return Change{
		Name:  name,
		Unit:  unit,
		Old:   older.median,
		New:   newer.median,
		P:     test.P,
		cells: []string{name, older.text, newer.text, delta, "(" + test.String() + ")"},
	}
}

// A side is one run's samples of a measurement.
type side struct {
	sample *benchmath.Sample
	median float64
	text   string // the median, with its confidence interval
}

func newSide(unit string, values []float64) side {
	const confidence = 0.95
	sample := benchmath.NewSample(slices.Clone(values), &benchmath.DefaultThresholds)
	summary := benchmath.AssumeNothing.Summary(sample, confidence)
	shown := duration(summary.Center)
	if unit == measure.PeakBytes {
		shown = fmt.Sprintf("%.0f MB", summary.Center/1e6)
	}
	return side{sample: sample, median: summary.Center, text: shown + " ± " + summary.PctRangeString()}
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
