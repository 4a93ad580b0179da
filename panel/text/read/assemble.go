package read

import (
	"fmt"
	"math"

	"github.com/apm/apm/panel"
)

// A table is a parsed file whose dates are not yet on a calendar.
type table interface {
	contents() (names []string, parts []*part)
	// stamps returns each date at least once.
	stamps() []stamp
	// eachStamp visits, in the file's order, the rows of every step-th history: a
	// stock of a long table, or the whole of a wide one.
	eachStamp(step int, visit func(history int, date stamp, at place))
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

// A walk visits all the values of one field of a table, in the file's order.
type walk func(field int, visit func(segment))

// from returns the segment without its first i values.
func (s segment) from(i int) segment {
	return segment{series: s.series, start: s.start + i, values: s.values[i:], part: s.part, row: s.row + i}
}

// assemble turns segments into lives. A life whose segments lie
// end to end in memory stays where it was parsed; only the others are copied.
func (b *builder) assemble(field int, m *merger) (series []panel.Series, err error) {
	names, _ := b.cells.contents()
	lives := measureLives(names, b.each, field)
	long, isLong := b.cells.(*longTable)
	moving := isLong && lives.shouldMove(len(b.layout.values))
	if moving {
		lives.scatterAll()
	}
	if err := lives.makeRoom(b.shelf); err != nil {
		return nil, err
	}
	var current *part
	b.each(field, func(s segment) {
		// With no overlap there can be no conflict, for which an earlier row would be needed again.
		if moving && !lives.overlap && s.part != current {
			long.releaseThrough(current, field, b.shelf)
			current = s.part
		}
		if lives.scattered[s.series] && err == nil {
			err = lives.add(s, m)
		}
	})
	if err != nil {
		return nil, err
	}
	if moving {
		long.release(field, b.shelf)
	}
	return lives.series, nil
}

// lives are series whose values are where they were parsed, but for those that are scattered.
type lives struct {
	series    []panel.Series
	ends      []int
	scattered []bool
	values    int  // in all the rows
	overlap   bool // some segment starts before the end of an earlier one

	room    *room
	written []int // for each scattered life, the period after its latest value so far
}

func measureLives(names []string, each walk, field int) *lives {
	n := len(names)
	l := &lives{series: make([]panel.Series, n), ends: make([]int, n), scattered: make([]bool, n)}
	for i, name := range names {
		l.series[i].Name = name
	}
	each(field, func(s segment) {
		l.values += len(s.values)
		life := &l.series[s.series]
		end := &l.ends[s.series]
		l.overlap = l.overlap || s.start < *end
		switch {
		case l.scattered[s.series]:
		case len(life.Values) == 0:
			life.Start = s.start
			life.Values = s.values
		case s.start == *end && adjoins(life.Values, s.values):
			life.Values = life.Values[:len(life.Values)+len(s.values)]
		default:
			l.scattered[s.series] = true
		}
		life.Start = min(life.Start, s.start)
		*end = max(*end, s.start+len(s.values))
	})
	return l
}

func (l *lives) scatteredLength() (periods int) {
	for i, s := range l.series {
		if l.scattered[i] {
			periods += l.ends[i] - s.Start
		}
	}
	return periods
}

// shouldMove reports whether so many lives must be copied that it pays to copy all, which frees the memory that they
// were parsed in. With an overlap that comes free only at the end, for the next of so many fields.
func (l *lives) shouldMove(fields int) bool {
	const share = 8
	return (!l.overlap || fields > 1) && l.scatteredLength() > l.values/max(share, fields)
}

func (l *lives) scatterAll() {
	for i := range l.scattered {
		l.scattered[i] = true
	}
}

func (l *lives) makeRoom(from *shelf) error {
	total := l.scatteredLength()
	if err := checkSpread(l.values, total); err != nil {
		return err
	}
	l.room = from.newRoom(total)
	l.written = make([]int, len(l.series))
	return nil
}

// add copies a segment to its life, which takes its room when it first comes up.
func (l *lives) add(s segment, m *merger) error {
	life := &l.series[s.series]
	written := l.written[s.series]
	if written == 0 {
		life.Values = l.room.next(l.ends[s.series] - life.Start)
		fillMissing(life.Values)
	}
	l.written[s.series] = max(written, s.start+len(s.values))
	values := life.Values[s.start-life.Start:]
	if s.start >= written {
		copy(values, s.values)
		return nil
	}
	for i, x := range s.values {
		if !m.merge(&values[i], x) {
			return &conflict{s.from(i)}
		}
	}
	return nil
}

func fillMissing(values []float64) {
	for i := range values {
		values[i] = math.NaN()
	}
}

// checkSpread refuses lives that are far longer than their values.
func checkSpread(values, periods int) error {
	if periods > max(spanAllowance, emptiness*values) {
		return fmt.Errorf("%w: its %d values are spread over lives of %d periods in all; look for stray dates",
			ErrLimit, values, periods)
	}
	return nil
}

// adjoins reports whether b lies right after a, in the same array.
func adjoins(a, b []float64) bool {
	n := len(a)
	return cap(a) >= n+len(b) && &a[:n+1][n] == &b[0]
}
