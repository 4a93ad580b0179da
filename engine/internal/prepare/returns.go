package prepare

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/panel"
)

// Returns outside these bounds are impossible, or rare enough to dominate second moments.
const (
	LowestReturn  = -1
	HighestReturn = 3
)

// Extremes counts suspect returns and keeps the largest few. The zero value has none.
type Extremes struct {
	count int
	worst []panel.Observation
}

// FindExtremes looks for suspect returns in the given periods.
func FindExtremes(returns *panel.Panel, periods []panel.Period) Extremes {
	var e Extremes
	e.Add(returns.Extremes(periods[0], periods[len(periods)-1], LowestReturn, HighestReturn)...)
	return e
}

// ExtremesAmong picks the suspect returns from the large ones.
func ExtremesAmong(large []panel.Observation) Extremes {
	var suspect []panel.Observation
	for _, o := range large {
		if o.Value < LowestReturn || o.Value > HighestReturn {
			suspect = append(suspect, o)
		}
	}
	var e Extremes
	e.Add(suspect...)
	return e
}

// Add records returns that are outside the bounds.
func (e *Extremes) Add(found ...panel.Observation) { e.Merge(Extremes{len(found), found}) }

// Merge adds the returns of other.
func (e *Extremes) Merge(other Extremes) {
	const keep = 5
	all := slices.Concat(e.worst, other.worst)
	slices.SortStableFunc(all, func(a, b panel.Observation) int { return cmp.Compare(math.Abs(b.Value), math.Abs(a.Value)) })
	e.count, e.worst = e.count+other.count, all[:min(keep, len(all))]
}

// Warnings names the most extreme returns, if there are any.
func (e *Extremes) Warnings() []string {
	if e.count == 0 {
		return nil
	}
	named := make([]string, len(e.worst))
	for i, o := range e.worst {
		named[i] = fmt.Sprintf("%s in %v (%+.6g%%)", o.Name, o.Period, math.Round(100*o.Value))
	}
	return []string{fmt.Sprintf("%s above %d%% or below %d%%, and a few such can dominate the estimate; check the most extreme: %s",
		Plural(e.count, "return is", "returns are"), 100*HighestReturn, 100*LowestReturn, strings.Join(named, ", "))}
}

// Plural writes a count with the words that fit it.
func Plural(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// checkCoverage says where a sample differs from the one that its bounds suggest.
func checkCoverage(returns, factors *panel.Panel, periods []panel.Period, from, to panel.Period) []string {
	var warnings []string
	first, last := returns.Span()
	start, end, f := periods[0], periods[len(periods)-1], returns.Frequency()
	if from.IsZero() && first != start || to.IsZero() && last != end {
		warnings = append(warnings, fmt.Sprintf("the returns run from %v to %v, but the factors limit the sample to %v to %v", first, last, start, end))
	}
	// A bound such as 1963-07 is met by any day in it.
	if !from.IsZero() && first.Compare(from.Last(f)) > 0 || !to.IsZero() && last.Compare(to.First(f)) < 0 {
		warnings = append(warnings, fmt.Sprintf("the sample is %v to %v, shorter than asked for, since the returns run from %v to %v", start, end, first, last))
	}
	if extra := factors.Describe(start, end).Periods - len(periods); extra > 0 {
		closed := Plural(extra, "day", "days")
		if f == panel.Weekly {
			closed = Plural(extra, "week", "weeks")
		}
		warnings = append(warnings, fmt.Sprintf("the factors have %s in the sample on which there are no returns; their values then are not used", closed))
	}
	return warnings
}
