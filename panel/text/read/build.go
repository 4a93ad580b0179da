package read

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/apm/apm/panel"
)

// A builder makes the lives of a table's fields, one field at a time.
type builder struct {
	cells    table
	layout   *layout
	calendar []panel.Period
	each     walk
	shelf    *shelf
	repeats  Repeats
	scatter  *scatterer // nil if most rows are in runs
}

func (j *job) newBuilder(ctx context.Context, cells table, l *layout) (*builder, error) {
	calendar, position, err := j.place(cells)
	if err != nil {
		return nil, err
	}
	b := &builder{cells: cells, layout: l, repeats: j.Repeats, calendar: calendar, each: cells.segments(position)}
	b.shelf = newShelf(j.pageShift, len(calendar))
	names, parts := cells.contents()
	l.settleDelistings(parts, len(names), b.each)
	j.countRules(parts, l)
	if long, is := cells.(*longTable); is && long.isScattered() {
		b.scatter, err = newScatterer(ctx, long, b.shelf, len(calendar), position, j.Threads)
	}
	return b, err
}

// lives returns those of a field, and what settled its repeats. It may be called once for each, and concurrently.
func (b *builder) lives(ctx context.Context, field int) (series []panel.Series, m *merger, err error) {
	names, _ := b.cells.contents()
	m = &merger{rule: b.repeats}
	if b.scatter != nil {
		series, err = b.scatter.build(ctx, field, m)
	} else {
		series, err = b.assemble(field, m)
	}
	if c, is := errors.AsType[*conflict](err); is {
		duplicate := c.describe(b.each, field)
		duplicate.Name = names[c.series]
		duplicate.Period = b.calendar[c.start]
		duplicate.wide = !b.layout.long
		return nil, nil, duplicate
	}
	return series, m, err
}

// A conflict is a segment whose first value contradicts an earlier row.
type conflict struct{ segment }

func (*conflict) Error() string { return "two rows differ" }

// describe finds that earlier row.
func (c *conflict) describe(each walk, field int) *DuplicateError {
	second := c.part.place(c.row)
	e := &DuplicateError{File: second.file}
	e.Lines[1] = second.line
	e.Values[1] = c.values[0]
	each(field, func(s segment) {
		if e.Lines[0] != 0 || s.series != c.series {
			return
		}
		i := c.start - s.start
		if i >= 0 && i < len(s.values) && !math.IsNaN(s.values[i]) {
			first := s.part.place(s.row + i)
			e.firstFile = first.file
			e.Lines[0] = first.line
			e.Values[0] = s.values[i]
		}
	})
	return e
}

// newPanel moves the lives on a period if each row has the next period's value.
func (j *job) newPanel(calendar []panel.Period, series []panel.Series) (*panel.Panel, error) {
	if j.lead {
		calendar = withNext(calendar)
		for i := range series {
			series[i].Start++
		}
	}
	return panel.NewParallel(calendar, series, j.Threads)
}

func withNext(calendar []panel.Period) []panel.Period {
	return append(slices.Clip(calendar), calendar[len(calendar)-1].Add(1))
}
