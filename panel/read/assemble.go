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
	// segments returns a function that visits all values in the file's order.
	segments(position func(stamp) int) func(visit func(segment))
}

// A segment is values of one series in consecutive periods, from consecutive rows.
type segment struct {
	series, start int
	values        []float64
	part          *part
	row           int
}

// assemble turns segments into lives. A life whose segments lie end to end in
// memory stays where it was parsed; only the others are copied.
func assemble(names []string, calendar []panel.Period, each func(func(segment)), wide bool) (series []panel.Series, repeated int, err error) {
	series, scattered, err := measureLives(names, each)
	if err != nil {
		return nil, 0, err
	}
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
				conflict = &segment{s.series, s.start + i, s.values[i:], s.part, s.row + i}
				return
			}
		}
	})
	if conflict != nil {
		duplicate := describeConflict(conflict, each)
		duplicate.Name, duplicate.Period = names[conflict.series], calendar[conflict.start]
		duplicate.wide = wide
		return nil, 0, duplicate
	}
	return series, repeated, nil
}

// measureLives returns the series. Those marked as scattered have room for their values, filled with NaN.
func measureLives(names []string, each func(func(segment))) (series []panel.Series, scattered []bool, err error) {
	series, scattered = make([]panel.Series, len(names)), make([]bool, len(names))
	ends, values := make([]int, len(names)), 0
	each(func(s segment) {
		values += len(s.values)
		life, end := &series[s.series], &ends[s.series]
		switch n := len(life.Values); {
		case scattered[s.series]:
		case n == 0:
			life.Start, life.Values = s.start, s.values
		case s.start == *end && cap(life.Values) >= n+len(s.values) && &life.Values[:n+1][n] == &s.values[0]:
			life.Values = life.Values[:n+len(s.values)]
		default:
			scattered[s.series] = true
		}
		life.Start, *end = min(life.Start, s.start), max(*end, s.start+len(s.values))
	})
	total := 0
	for i := range series {
		series[i].Name = names[i]
		if scattered[i] {
			total += ends[i] - series[i].Start
		}
	}
	if total > max(spanAllowance, emptiness*values) {
		return nil, nil, fmt.Errorf("%w: its %d values are spread over lives of %d periods in all; look for stray dates", ErrLimit, values, total)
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

// describeConflict finds the earlier row that the first value of second contradicts.
func describeConflict(second *segment, each func(func(segment))) *DuplicateError {
	e := &DuplicateError{Lines: [2]int{0, second.part.line(second.row)}, Values: [2]float64{0, second.values[0]}}
	each(func(s segment) {
		i := second.start - s.start
		if e.Lines[0] == 0 && s.series == second.series && i >= 0 && i < len(s.values) && !math.IsNaN(s.values[i]) {
			e.Lines[0], e.Values[0] = s.part.line(s.row+i), s.values[i]
		}
	})
	return e
}
