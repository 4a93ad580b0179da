package convert

import (
	"context"
	"strconv"

	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/panel"
)

func (c *content) write(ctx context.Context, w *table.Writer) error {
	if c.role == returns {
		return c.writeLong(ctx, w)
	}
	return c.writeWide(w)
}

// writeLong gives a stock a row for each period of its life, gaps included: dates that are evenly spaced
// show their frequency. The first stock also has a blank row for each period in no life, to keep the calendar.
func (c *content) writeLong(ctx context.Context, w *table.Writer) error {
	numbers := c.stockNumbers()
	w.Header(c.longColumns(numbers != nil)...)
	calendar := c.values.Periods()
	covered := c.covered()
	for i := range c.values.Len() {
		if err := ctx.Err(); err != nil {
			return err
		}
		stock := c.values.Series(i)
		sizes := c.sizesOf(i)
		row := func(t int) {
			if numbers != nil {
				w.Integer(numbers[i])
			} else {
				w.Text(stock.Name)
			}
			w.Date(calendar[t])
			w.Number(stock.At(t))
			if c.sizes != nil {
				w.Number(sizes.At(t))
			}
			w.EndRow()
			c.rows++
		}
		start, end := c.life(i)
		from, to := start, end
		if i == 0 {
			from, to = 0, len(calendar)
		}
		for t := from; t < to; t++ {
			if t >= start && t < end || !covered[t] {
				row(t)
			}
		}
		if err := w.Err(); err != nil {
			return err
		}
	}
	return nil
}

func (c *content) longColumns(numbered bool) []table.Columns {
	id := table.Texts("id")
	if numbered {
		id = table.Integers("permno")
	} else if c.permnos {
		id = table.Texts("permno")
	}
	values := []string{"ret"}
	if c.values.Excess() {
		values[0] = "ret_excess"
	}
	if c.sizes != nil {
		values = append(values, "mktcap")
	}
	return []table.Columns{id, table.Dates("date"), table.Numbers(values...)}
}

// stockNumbers returns the PERMNOs, or nil if the names are other ids or would change as numbers, as 007 would.
func (c *content) stockNumbers() []int64 {
	if !c.permnos {
		return nil
	}
	numbers := make([]int64, c.values.Len())
	for i, name := range c.values.Names() {
		n, err := strconv.ParseInt(name, 10, 64)
		if err != nil || strconv.FormatInt(n, 10) != name {
			return nil
		}
		numbers[i] = n
	}
	return numbers
}

// sizesOf returns those of stock i, which may be none.
func (c *content) sizesOf(i int) panel.Series {
	if c.sizes == nil {
		return panel.Series{}
	}
	return c.sizes.Series(i)
}

// life returns the positions from stock i's first return or size up to the end of its last.
func (c *content) life(i int) (start, end int) {
	stock := c.values.Series(i)
	start, end = stock.Start, stock.Start+len(stock.Values)
	if sizes := c.sizesOf(i); len(sizes.Values) > 0 {
		start = min(start, sizes.Start)
		end = max(end, sizes.Start+len(sizes.Values))
	}
	return start, end
}

// covered says of each period whether it is in some life.
func (c *content) covered() []bool {
	covered := make([]bool, len(c.values.Periods()))
	for i := range c.values.Len() {
		start, end := c.life(i)
		for t := start; t < end; t++ {
			covered[t] = true
		}
	}
	return covered
}
