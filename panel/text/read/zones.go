package read

import (
	"regexp"
	"strconv"

	"github.com/apm/apm/panel"
)

// Zones are whole quarters of an hour from UTC, and at most 14 hours ahead.
var lateInUTC = regexp.MustCompile(`^[ T](1\d|2[0-3]):(?:00|15|30|45)(?::00(?:\.0+)?)? ?(?:Z|UTC|GMT|\+00(?::?00)?)$`)

// lateHour returns the hour of a time of day that may be a local midnight written in UTC, and zero for any other.
func lateHour(clock string) int8 {
	if clock == "" {
		return 0
	}
	match := lateInUTC.FindStringSubmatch(clock)
	if match == nil {
		return 0
	}
	hour, _ := strconv.ParseInt(match[1], 10, 8) // two digits
	return int8(hour)
}

// isEastern reports whether the late times of a table are local midnights. They may also be the times at which a
// market closes, so the days must show it: by leaving the weekends, or by all becoming the first of a month.
func (j *job) isEastern(t dated) bool {
	var late, weekendsBefore, weekendsAfter, firsts, newYorkCloses int
	count := func(total *int, is bool) {
		if is {
			*total++
		}
	}
	for _, s := range t.stamps() {
		day := s.readings[t.reading]
		if s.lateHour == 0 || day.Frequency() != panel.Daily {
			continue
		}
		late++
		next := day.Add(1)
		count(&weekendsBefore, isWeekend(day))
		count(&weekendsAfter, isWeekend(next))
		count(&firsts, next.Start().Day() == 1)
		count(&newYorkCloses, s.lateHour == 20 || s.lateHour == 21)
	}
	switch {
	case late == 0:
	case weekendsBefore > 0 && weekendsAfter == 0, firsts == late && newYorkCloses < late:
		j.note("its times are local midnights written in UTC, so each is dated on the next day")
		return true
	case weekendsBefore > 0 || weekendsAfter == 0:
		j.warn("its times are late in the day in UTC, and are dated in that time zone; " +
			"if they are local midnights, each is a day early")
	}
	return false
}
