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
func (e *Extremes) Add(found ...panel.Observation) {
	e.Merge(Extremes{count: len(found), worst: found})
}

// Merge adds the returns of other.
func (e *Extremes) Merge(other Extremes) {
	const keep = 5
	all := slices.Concat(e.worst, other.worst)
	slices.SortStableFunc(all, func(a, b panel.Observation) int {
		return cmp.Compare(math.Abs(b.Value), math.Abs(a.Value))
	})
	e.count += other.count
	e.worst = all[:min(keep, len(all))]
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
	count := Plural(e.count, "return is", "returns are")
	return []string{fmt.Sprintf("%s above %d%% or below %d%%, and a few such can dominate the estimate; "+
		"check the most extreme: %s", count, 100*HighestReturn, 100*LowestReturn, strings.Join(named, ", "))}
}
