package read

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/panel"
)

// Units say how a file writes a return of five percent.
type Units int

// The units.
const (
	// Detect takes Kenneth French's files to be in percent and others to be
	// decimal, and fails with [ErrUnits] if the values say otherwise.
	Detect  Units = iota
	Decimal       // 0.05
	Percent       // 5
)

// String returns "auto", "decimal" or "percent".
func (u Units) String() string {
	if u < Detect || u > Percent {
		return fmt.Sprintf("Units(%d)", int(u))
	}
	return [...]string{"auto", "decimal", "percent"}[u]
}

// ParseUnits is the inverse of [Units.String], in any letter case.
func ParseUnits(name string) (Units, error) {
	for u := Detect; u <= Percent; u++ {
		if strings.EqualFold(name, u.String()) {
			return u, nil
		}
	}
	return Detect, fmt.Errorf("unknown units %q: choose auto, decimal or percent", name)
}

func (j *job) toDecimal(series []panel.Series, f panel.Frequency) error {
	if j.Units == Detect {
		if err := j.checkSize(series, f); err != nil {
			return err
		}
	}
	if j.report.Units == Percent {
		for _, s := range series {
			for t := range s.Values {
				s.Values[t] /= 100
			}
		}
	}
	return nil
}

// checkSize refuses values whose median size contradicts the units taken for them.
func (j *job) checkSize(series []panel.Series, f panel.Frequency) error {
	const enoughSeries, enoughValues = 200, 120
	var sizes, own []float64
	negative := 0
	for i := 0; i < len(series); i += len(series)/enoughSeries + 1 {
		values, ownNegative := series[i].Values, 0
		own = own[:0]
		for t := 0; t < len(values); t += len(values)/enoughValues + 1 {
			if x := values[t]; x != 0 && !math.IsNaN(x) {
				own = append(own, math.Abs(x))
				ownNegative += int(math.Float64bits(x) >> 63)
			}
		}
		// A state variable such as a yield keeps its sign, and may be of any size.
		if j.returns || 5*min(ownNegative, len(own)-ownNegative) >= len(own) {
			sizes, negative = append(sizes, own...), negative+ownNegative
		}
	}
	if len(sizes) == 0 {
		return nil
	}
	slices.Sort(sizes)
	// The bound is above the median size of a volatile stock's decimal return, and below that of a factor in percent.
	median, bound := sizes[len(sizes)/2], math.Sqrt(1/float64(f.PerYear()))
	switch {
	case j.report.Units == Percent && median < bound/5:
		return fmt.Errorf("%w: French's files are in percent, but the median size of these values, %.3g, looks decimal", ErrUnits, median)
	case j.report.Units == Percent || median <= bound:
		return nil
	case negative == 0:
		return fmt.Errorf("%w: no value is negative and their median is %.3g, so they look like prices or gross returns, "+
			"and not returns such as 0.05", ErrUnits, median)
	}
	return fmt.Errorf("%w: the median size of these %v values is %.3g, which looks like percent", ErrUnits, f, median)
}
