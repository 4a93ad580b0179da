package stata

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/apm/apm/panel/internal/source"
)

// epoch is the year from which Stata counts.
const epoch = 1960

var spellDay = source.SpellDays(epoch)

// spellers are by the letter that follows %t in a display format.
var spellers = map[byte]func(float64) string{
	'c': spellClock,
	'C': spellLeapClock,
	'd': spellDay,
	'w': spellParts("weeks", 52, func(year, week int) string {
		return time.Date(year, 1, 1+7*week, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
	}),
	'm': spellParts("months", 12, func(year, month int) string { return fmt.Sprintf("%04d-%02d", year, month+1) }),
	'q': spellParts("quarters", 4, func(year, quarter int) string { return fmt.Sprintf("%04dQ%d", year, quarter+1) }),
	'h': spellParts("half-years", 2, func(year, half int) string { return fmt.Sprintf("%04d-%02d", year, 6*half+6) }),
	'y': spellYear,
}

// setDates makes a column of numbers one of dates if its display format, such as %-tdCCYY-NN-DD, says so.
func setDates(c *source.Column, format string) {
	rest := strings.TrimLeft(format, "%-")
	switch {
	case strings.HasPrefix(rest, "d"):
		c.Spell = spellDay
	case strings.HasPrefix(rest, "tb"):
		c.Unreadable = fmt.Errorf("%w: its column %s counts the days of a business calendar (%s), "+
			"which is in another file; in Stata, make it a daily date with dofb()", source.ErrFormat, c.Name, format)
	case len(rest) >= 2 && rest[0] == 't':
		c.Spell = spellers[rest[1]]
	}
}

// spellParts returns the Spell of a count of parts of years. write counts the parts of one year from 0.
func spellParts(unit string, perYear float64, write func(year, part int) string) func(float64) string {
	return func(count float64) string {
		years := math.Floor(count / perYear)
		if !(math.Abs(years) < epoch) {
			return fmt.Sprintf("%g %s from %d", count, unit, epoch)
		}
		return write(epoch+int(years), int(math.Floor(count)-years*perYear))
	}
}

// spellYear keeps a larger number from being taken for a month or a count of days.
func spellYear(year float64) string {
	if year >= source.FirstSerial {
		return fmt.Sprintf("the year %g", year)
	}
	return source.SpellNumber(math.Floor(year))
}

func spellClock(milliseconds float64) string {
	return spellDay(milliseconds / (1000 * source.SecondsPerDay))
}

// afterLeaps are the months that began after a leap second.
var afterLeaps = [...]int{
	197207, 197301, 197401, 197501, 197601, 197701, 197801, 197901, 198001, 198107, 198207, 198307, 198507, 198801,
	199001, 199101, 199207, 199307, 199407, 199601, 199707, 199901, 200601, 200901, 201207, 201507, 201701,
}

// spellLeapClock is for a clock that counts leap seconds.
func spellLeapClock(milliseconds float64) string {
	origin := time.Date(epoch, 1, 1, 0, 0, 0, 0, time.UTC)
	for _, month := range afterLeaps {
		midnight := time.Date(month/100, time.Month(month%100), 1, 0, 0, 0, 0, time.UTC)
		if milliseconds >= float64(midnight.Sub(origin).Milliseconds()) {
			milliseconds -= 1000
		}
	}
	return spellClock(milliseconds)
}
