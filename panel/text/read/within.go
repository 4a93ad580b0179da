package read

import (
	"fmt"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// sampleMargin is the days that are read on each side of [Options.From] and [Options.To].
// It covers the period before the first, at any frequency and however that is dated.
const sampleMargin = 2 * 366

// maySkip reports whether a row's fate depends only on the rows of the periods beside it.
func (j *job) maySkip(l *layout) bool {
	looksFurther := j.DropPadding || j.CommonDays || j.Shift != 0 || l.common != nil || l.shumway
	return l.long && len(l.date) == 1 && len(j.Assets) == 0 && !looksFurther
}

// rowsOutside returns the rows of a group that its bounds show to be far outside the sample, or else zero.
func (j *job) rowsOutside(s *sheet, group int) int {
	bounded, has := s.typed.table.(source.Bounded)
	if !has || j.From.IsZero() && j.To.IsZero() || !j.maySkip(s.layout) || s.date[0] >= len(s.stored.names) {
		return 0
	}
	column := s.typed.positions[s.date[0]]
	low, high, rows, known := bounded.Bounds(group, column)
	if !known {
		return 0
	}
	spell := speller(s.typed.table.Columns()[column])
	first, firstErr := s.dates.parse([]byte(spell(low)))
	last, lastErr := s.dates.parse([]byte(spell(high)))
	// Numbers of unlike forms, such as 1963 and 196307, are not in the order of time.
	alike := first.readings[0].Frequency() == last.readings[0].Frequency()
	if firstErr != nil || lastErr != nil || first.ambiguous() || last.ambiguous() || !alike {
		return 0
	}
	before := !j.From.IsZero() && j.From.First(panel.Daily).Sub(last.readings[0].Last(panel.Daily)) > sampleMargin
	after := !j.To.IsZero() && first.readings[0].First(panel.Daily).Sub(j.To.Last(panel.Daily)) > sampleMargin
	if before || after {
		return rows
	}
	return 0
}

func (j *job) noteSkipped(rows, partsRead int) error {
	switch {
	case rows > 0 && partsRead == 0:
		return fmt.Errorf("%w: all its %d rows are years outside the sample", panel.ErrNoOverlap, rows)
	case rows > 0:
		j.note("rows that lie years outside the sample are not read: %d", rows)
	}
	return nil
}
