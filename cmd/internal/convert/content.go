package convert

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/maturity"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// A content is what is written: the panel that reading the output must give.
type content struct {
	role   string
	values *panel.Panel
	// sizes have the calendar and the names of values. They are nil unless they are kept.
	sizes *panel.Panel
	// permnos says that the stocks are CRSP's, which the reader knows by the name of their column.
	permnos bool

	notes []string
	rows  int // that have been written
}

func (c *content) note(format string, args ...any) {
	c.notes = append(c.notes, fmt.Sprintf(format, args...))
}

// choose takes from a file's panel the periods that were asked for, and the series that have a value in them.
func (f *flags) choose(p *panel.Panel, r *read.Report) (*content, error) {
	c := &content{role: f.role, permnos: len(r.Columns) > 0 && strings.EqualFold(r.Columns[0], "permno")}
	sample := p.Describe(f.from, f.to)
	if sample.Observations == 0 {
		return nil, nothingLeft(p)
	}
	start, _ := p.Position(sample.From)
	calendar := p.Periods()[start:][:sample.Periods]
	series := list.Keep(cut(p, calendar), func(s panel.Series) bool { return slices.ContainsFunc(s.Values, isNumber) })
	if outside := p.Observations() - sample.Observations; outside > 0 {
		c.note("values left out by --from and --to: %s", cell.Count(outside))
	}
	if empty := p.Len() - len(series); empty > 0 {
		c.note("series left out for having no value left: %s", cell.Count(empty))
	}
	switch f.role {
	case returns:
		c.sortStocks(series)
	case yields:
		if err := c.nameMaturities(series, maturity.Choose(f.units.Of(r))); err != nil {
			return nil, err
		}
	}

	var err error
	if r.Sizes != nil {
		c.sizes, err = c.matchSizes(r.Sizes, p.Before(r.Sizes)[start], calendar, series)
		if err != nil {
			return nil, err
		}
		calendar = c.sizes.Periods()
		for i := range series {
			series[i].Start += len(calendar) - sample.Periods
		}
	}
	c.values, err = panel.New(calendar, series)
	if err != nil {
		return nil, err
	}
	if p.Excess() {
		c.values = c.values.AsExcess()
	}
	return c, nil
}

func nothingLeft(p *panel.Panel) error {
	first, last := p.Span()
	if first.IsZero() {
		return errors.New("no value is left to write")
	}
	return fmt.Errorf("no value lies between --from and --to: the file's run from %v to %v", first, last)
}

func isNumber(x float64) bool { return !math.IsNaN(x) }

// cut returns the series on a calendar that is a stretch of the panel's. It copies no value.
func cut(p *panel.Panel, calendar []panel.Period) []panel.Series {
	start, _ := p.Position(calendar[0])
	series := make([]panel.Series, p.Len())
	for i := range series {
		s := p.Series(i)
		from := max(s.Start, start)
		to := min(s.Start+len(s.Values), start+len(calendar))
		series[i].Name = s.Name
		if from < to {
			series[i].Start = from - start
			series[i].Values = s.Values[from-s.Start : to-s.Start]
		}
	}
	return series
}

// sortStocks puts them in the order that the reader gives to those of a long table.
func (c *content) sortStocks(series []panel.Series) {
	byName := func(a, b panel.Series) int { return strings.Compare(a.Name, b.Name) }
	if !slices.IsSortedFunc(series, byName) {
		slices.SortFunc(series, byName)
		c.note("the series are now in the order of their names")
	}
}

// nameMaturities puts the unit into the names, if they would be misread without the flag or column that gave it.
func (c *content) nameMaturities(series []panel.Series, unit maturity.Unit) error {
	if unit == maturity.Detect {
		return nil
	}
	names := list.Map(series, func(s panel.Series) string { return s.Name })
	months, _, err := maturity.Read(names, unit)
	if err != nil {
		return err
	}
	unaided, _, err := maturity.Read(names, maturity.Detect)
	if err == nil && slices.Equal(unaided, months) {
		return nil
	}
	for i := range series {
		series[i].Name = strconv.FormatFloat(months[i], 'f', -1, 64) + "m"
	}
	c.note("the maturities are named in months, so that %s is now %s", names[0], series[0].Name)
	return nil
}

// matchSizes returns the sizes of the stocks. The first returns are weighed by those of the period before the calendar,
// which is at position before among the sizes or -1, so their calendar begins with it if it has any.
func (c *content) matchSizes(
	sizes *panel.Panel, before int, calendar []panel.Period, stocks []panel.Series,
) (*panel.Panel, error) {
	index := make(map[string]int, sizes.Len())
	for i, name := range sizes.Names() {
		index[name] = i
	}
	sizedBefore := func(s panel.Series) bool {
		i, found := index[s.Name]
		return found && isNumber(sizes.Series(i).At(before))
	}
	if slices.ContainsFunc(stocks, sizedBefore) {
		calendar = slices.Concat(sizes.Periods()[before:before+1], calendar)
		c.note("the rows of %v have only sizes, for the returns that follow", calendar[0])
	}
	all := cut(sizes, calendar)
	matched, err := panel.New(calendar, list.Map(stocks, func(s panel.Series) panel.Series {
		if i, found := index[s.Name]; found {
			return all[i]
		}
		return panel.Series{Name: s.Name}
	}))
	if err != nil {
		return nil, err
	}
	if matched.Observations() == 0 {
		return nil, errors.New("--keep-sizes: no stock that is left has a market value in these periods")
	}
	return matched, nil
}
