package read

import (
	"math"
	"slices"

	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/panel"
)

// A table is a parsed file whose dates are not yet on a calendar.
type table interface {
	contents() (names []string, parts []*part)
	// dates returns each date at least once, in a new slice.
	dates() []panel.Period
	// eachDate visits, in the file's order, the rows of every step-th history: a
	// stock of a long table, or the whole of a wide one.
	eachDate(step int, visit func(history int, date panel.Period, line int))
	// segments returns a function that visits all values in the file's order.
	segments(position func(panel.Period) int) func(visit func(segment))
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
func (j *job) assemble(t table) ([]panel.Period, []panel.Series, error) {
	calendar, err := findCalendar(t)
	if err != nil {
		return nil, nil, err
	}
	names, parts := t.contents()
	for _, p := range parts {
		j.report.Rows += p.rows
		j.report.Missing += p.missing
	}
	each := t.segments(func(date panel.Period) int {
		position, _ := slices.BinarySearchFunc(calendar, date.First(calendar[0].Frequency()), panel.Period.Compare)
		return position
	})
	series, scattered := measureLives(names, each)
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
				j.report.Repeated++
			case !math.IsNaN(x):
				conflict = &segment{s.series, s.start + i, s.values[i:], s.part, s.row + i}
				return
			}
		}
	})
	if conflict != nil {
		duplicate := describeConflict(conflict, each)
		duplicate.Name, duplicate.Period = names[conflict.series], calendar[conflict.start]
		duplicate.wide = j.report.Layout == "wide"
		return nil, nil, duplicate
	}
	return calendar, series, nil
}

// measureLives returns the series. Those marked as scattered have room for their values, filled with NaN.
func measureLives(names []string, each func(func(segment))) (series []panel.Series, scattered []bool) {
	series, scattered = make([]panel.Series, len(names)), make([]bool, len(names))
	ends := make([]int, len(names))
	each(func(s segment) {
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
	return series, scattered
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
