package prepare

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/panel"
)

// Plural writes a count with the words that fit it.
func Plural(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

// Stretches lists some of a calendar's periods for a message, with each run as a range.
func Stretches(periods, calendar []panel.Period) string {
	const most = 8
	var runs []string
	for len(periods) > 0 && len(runs) < most {
		at := slices.Index(calendar, periods[0])
		n := 1
		for n < len(periods) && periods[n] == calendar[at+n] {
			n++
		}
		run := periods[0].String()
		if n > 1 {
			run += " to " + periods[n-1].String()
		}
		runs = append(runs, run)
		periods = periods[n:]
	}
	if len(periods) > 0 {
		runs = append(runs, fmt.Sprintf("and %d more", len(periods)))
	}
	return strings.Join(runs, ", ")
}

// Span writes the periods from first to last for a message.
func Span(periods []panel.Period) string {
	if len(periods) == 1 {
		return fmt.Sprintf("in %v", periods[0])
	}
	return fmt.Sprintf("from %v to %v", periods[0], periods[len(periods)-1])
}
