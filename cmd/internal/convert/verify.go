package convert

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/safe"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// differences returns a warning if the output is not read as the panel that was written.
func (c *content) differences(again rereading) []string {
	if difference := c.difference(again); difference != "" {
		return []string{"the output does not read back as the same panel: " + difference}
	}
	return nil
}

// difference returns the first, or "".
func (c *content) difference(again rereading) string {
	units := read.Decimal
	if c.inPercent() {
		units = read.Percent
	}
	switch {
	case errors.Is(again.err, read.ErrUnits) || again.err == nil && again.report.Units != units:
		return fmt.Sprintf("its units would be misjudged, so read it with --%s-units %v", c.role, units)
	case again.err != nil:
		return again.err.Error()
	}
	if difference := compare(c.values, again.panel); difference != "" || c.sizes == nil {
		return difference
	}
	if difference := compare(c.sizes, again.report.Sizes); difference != "" {
		return "among the sizes, " + difference
	}
	return ""
}

func compare(want, got *panel.Panel) string {
	if got.Frequency() != want.Frequency() {
		return fmt.Sprintf("its %v dates are too few or too far apart, and are taken for %v ones",
			want.Frequency(), got.Frequency())
	}
	if difference := compareNames(want.Names(), got.Names()); difference != "" {
		return difference
	}
	calendar := want.Periods()
	if other := got.Periods(); !slices.Equal(calendar, other) {
		return fmt.Sprintf("it has %s periods and not %s, since in a wide table an empty day or week is a holiday",
			cell.Count(len(other)), cell.Count(len(calendar)))
	}
	for i := range want.Len() {
		a := want.Series(i)
		b := got.Series(i)
		if t := firstChange(a, b); t >= 0 {
			return fmt.Sprintf("%s in %v is %v, and is read as %v", a.Name, calendar[t], a.At(t), b.At(t))
		}
	}
	return ""
}

func compareNames(want, got []string) string {
	if slices.Equal(want, got) {
		return ""
	}
	found := make(map[string]bool, len(got))
	for _, name := range got {
		found[name] = true
	}
	i := slices.IndexFunc(want, func(name string) bool { return !found[name] })
	switch {
	case i < 0:
		return "its series are read in another order"
	case found[safe.Cell(want[i])]:
		return fmt.Sprintf("%q is written as %q, so that no spreadsheet or terminal acts on it; "+
			"Parquet keeps such names", want[i], safe.Cell(want[i]))
	}
	return fmt.Sprintf("the series %q is not found in it", want[i])
}

// firstChange returns the first position at which two series differ in any bit, or -1.
func firstChange(a, b panel.Series) int {
	end := max(a.Start+len(a.Values), b.Start+len(b.Values))
	for t := min(a.Start, b.Start); t < end; t++ {
		x := a.At(t)
		y := b.At(t)
		if math.Float64bits(x) != math.Float64bits(y) && (isNumber(x) || isNumber(y)) {
			return t
		}
	}
	return -1
}
