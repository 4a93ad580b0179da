package convert

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/table"
)

// writeWide writes a row for each period, and a column for each series.
func (c *content) writeWide(w *table.Writer) error {
	percent := c.inPercent()
	if percent {
		c.note("the values are in percent, as the reader expects of a table with R_F and R_MKT")
	}
	w.Header(table.Dates("date"), table.Numbers(c.values.Names()...))
	for t, period := range c.values.Periods() {
		w.Date(period)
		for i := range c.values.Len() {
			x := c.values.Series(i).At(t)
			if percent {
				x = toPercent(x)
			}
			w.Number(x)
		}
		w.EndRow()
		c.rows++
	}
	return w.Err()
}

// inPercent reports whether the table has the names of Hou, Xue and Zhang's, which is refused in decimals.
func (c *content) inPercent() bool {
	has := func(name string) bool {
		return slices.ContainsFunc(c.values.Names(), func(own string) bool { return strings.EqualFold(own, name) })
	}
	return c.role == factors && has("R_F") && has("R_MKT")
}

// toPercent returns a number whose hundredth is x to the bit, if there is one, as there is for any x read in percent.
func toPercent(x float64) float64 {
	near := 100 * x
	short, _ := strconv.ParseFloat(strconv.FormatFloat(near, 'g', 15, 64), 64) // likely the file's own
	for _, y := range []float64{short, near, math.Nextafter(near, math.Inf(1)), math.Nextafter(near, math.Inf(-1))} {
		if y/100 == x {
			return y
		}
	}
	return near
}
