package read

import (
	"fmt"
	"math"

	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/panel"
)

// A table is a parsed file whose dates are not yet on a calendar.
type table interface {
	contents() (names []string, parts []*part)
	// stamps returns each date at least once.
	stamps() []stamp
	// eachStamp visits, in the file's order, the rows of every step-th history: a
	// stock of a long table, or the whole of a wide one.
	eachStamp(step int, visit func(history int, date stamp, line int))
	// segments returns the walk over its values, given where each date is on the calendar.
	segments(position func(stamp) int) walk
}

// A segment is values of one series in consecutive periods, from consecutive rows.
type segment struct {
	series int
	start  int // on the calendar
	values []float64
	part   *part
	row    int // of the first value, in the part
}

// A walk visits all the values of a table, in the file's order. It reads the parts' values anew each time.
type walk func(visit func(segment))

// from returns the segment without its first i values.
func (s segment) from(i int) segment {
	return segment{series: s.series, start: s.start + i, values: s.values[i:], part: s.part, row: s.row + i}
}

// assemble turns segments into lives, and counts the repeated values. A life whose segments lie
// end to end in memory stays where it was parsed; only the others are copied.
func assemble(names []string, calendar []panel.Period, each walk, wide bool) ([]panel.Series, int, error) {
	series, scattered, err := measureLives(names, each)
	if err != nil {
		return nil, 0, err
	}
	repeated := 0
	var conflict *segment
	each(func(s segment) {
		if !scattered[s.series] || conflict != nil {
			return
		}
		life := series[s.series].Values[s.start-series[s.series].Start:]
		for i, x := range s.values {
			switch {
			case math.IsNaN(life[i]):
				life[i] = x
			case life[i] == x:
				repeated++
			case !math.IsNaN(x):
				conflict = new(s.from(i))
				return
			}
		}
	})
	if conflict != nil {
		duplicate := describeConflict(conflict, each)
		duplicate.Name = names[conflict.series]
		duplicate.Period = calendar[conflict.start]
		duplicate.wide = wide
		return nil, 0, duplicate
	}
	return series, repeated, nil
}

// measureLives returns the series. Those marked as scattered have room for their values, filled with NaN.
func measureLives(names []string, each walk) (series []panel.Series, scattered []bool, err error) {
	series = make([]panel.Series, len(names))
	scattered = make([]bool, len(names))
	ends := make([]int, len(names))
	values := 0
	each(func(s segment) {
		values += len(s.values)
		life := &series[s.series]
		end := &ends[s.series]
		switch {
		case scattered[s.series]:
		case len(life.Values) == 0:
			life.Start = s.start
			life.Values = s.values
		case s.start == *end && adjoins(life.Values, s.values):
			life.Values = life.Values[:len(life.Values)+len(s.values)]
		default:
			scattered[s.series] = true
		}
		life.Start = min(life.Start, s.start)
		*end = max(*end, s.start+len(s.values))
	})

	total := 0
	for i := range series {
		series[i].Name = names[i]
		if scattered[i] {
			total += ends[i] - series[i].Start
		}
	}
	if total > max(spanAllowance, emptiness*values) {
		return nil, nil, fmt.Errorf("%w: its %d values are spread over lives of %d periods in all; "+
			"look for stray dates", ErrLimit, values, total)
	}
	room := bigmem.Floats(total)
	for i := range room {
		room[i] = math.NaN()
	}
	for i := range series {
		if scattered[i] {
			n := ends[i] - series[i].Start
			series[i].Values, room = room[:n], room[n:]
		}
	}
	return series, scattered, nil
}

// adjoins reports whether b lies right after a, in the same array.
func adjoins(a, b []float64) bool {
	n := len(a)
	return cap(a) >= n+len(b) && &a[:n+1][n] == &b[0]
}

// describeConflict finds the earlier row that the first value of second contradicts.
func describeConflict(second *segment, each walk) *DuplicateError {
	e := new(DuplicateError)
	e.Lines[1] = second.part.line(second.row)
	e.Values[1] = second.values[0]
	each(func(s segment) {
		if e.Lines[0] != 0 || s.series != second.series {
			return
		}
		i := second.start - s.start
		if i >= 0 && i < len(s.values) && !math.IsNaN(s.values[i]) {
			e.Lines[0] = s.part.line(s.row + i)
			e.Values[0] = s.values[i]
		}
	})
	return e
}
