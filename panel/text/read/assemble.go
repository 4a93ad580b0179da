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

// assemble turns segments into lives, and counts the repeated values. A life whose segments lie
// end to end in memory stays where it was parsed; only the others are copied.
func (b *builder) assemble(field int) (series []panel.Series, repeated int, err error) {
	names, _ := b.cells.contents()
	lives := measureLives(names, b.each, field)
	// Where many lives must be copied, copying all of them frees the memory that they were parsed in.
	// It takes only one field's memory more, so it pays sooner the more fields there are.
	long, isLong := b.cells.(*longTable)
	const share = 8
	moving := isLong && lives.scatteredLength() > lives.values/max(share, len(b.layout.values))
	if moving {
		lives.scatterAll()
	}
	if err := lives.makeRoom(b.shelf); err != nil {
		return nil, 0, err
	}
	written := lives.ends // the period after each life's latest value so far
	clear(written)
	b.each(field, func(s segment) {
		if !lives.scattered[s.series] || err != nil {
			return
		}
		life := lives.series[s.series].Values[s.start-lives.series[s.series].Start:]
		if s.start >= written[s.series] {
			copy(life, s.values)
			written[s.series] = s.start + len(s.values)
			return
		}
		written[s.series] = max(written[s.series], s.start+len(s.values))
		for i, x := range s.values {
			switch {
			case math.IsNaN(life[i]):
				life[i] = x
			case life[i] == x:
				repeated++
			case !math.IsNaN(x):
				err = &conflict{s.from(i)}
				return
			}
		}
	})
	if err != nil {
		return nil, 0, err
	}
	if moving {
		long.release(field, b.shelf)
	}
	return lives.series, repeated, nil
}

// lives are series whose values are where they were parsed, but for those that are scattered.
type lives struct {
	series    []panel.Series
	ends      []int
	scattered []bool
	values    int // in all the rows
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

func (l *lives) scatterAll() {
	for i := range l.scattered {
		l.scattered[i] = true
	}
}

// makeRoom gives each scattered life its length in NaN.
func (l *lives) makeRoom(from *shelf) error {
	if err := checkSpread(l.values, l.scatteredLength()); err != nil {
		return err
	}
	layOut := func(visit func(series, slot, length int)) (slots int) {
		for i, s := range l.series {
			if l.scattered[i] {
				length := l.ends[i] - s.Start
				slot := from.slotFor(slots, length)
				visit(i, slot, length)
				slots = slot + length
			}
		}
		return slots
	}
	slots := layOut(func(int, int, int) {})
	room := from.newRoom(slots)
	room.reach(slots)
	room.fillMissing()
	layOut(func(series, slot, length int) { l.series[series].Values = room.life(slot, length) })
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
