package source

import (
	"math"
	"strconv"
	"time"

	"github.com/apm/apm/panel"
)

// Widen returns the number that a float32 is written as: 0.1, and not 0.10000000149. It is the value of the
// shortest decimal that gives the float32 back, so a file of them reads as its export to text does.
func Widen(x float32) float64 {
	const fraction = 1<<23 - 1
	wide := float64(x)
	size := math.Abs(wide)
	switch {
	case size == 0 || !(size <= math.MaxFloat32):
		return wide
	case size >= 1e-13 && size < 1e6 && math.Float32bits(x)&fraction != 0:
		// Away from a power of two, the nearest decimal of some length gives x back if any does. It may start
		// from fewer digits than needed, since up to six there is only one that can.
		_, exponent := math.Frexp(size)
		wholeDigits := exponent*1233>>12 + 1 // times log 2, and so one too many at worst
		for decimals := max(6-wholeDigits, 0); decimals < len(powersOfTen); decimals++ {
			scale := powersOfTen[decimals]
			if decimal := math.RoundToEven(wide*scale) / scale; float32(decimal) == x {
				return decimal
			}
		}
	}
	var room [24]byte
	decimal, _ := strconv.ParseFloat(string(strconv.AppendFloat(room[:0], wide, 'e', -1, 32)), 64)
	return decimal
}

// powersOfTen are those that are exact.
var powersOfTen = [...]float64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11,
	1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
}

// Scaled returns digits times 10 to the minus scale, as it would be read from text.
func Scaled(digits int64, scale int) float64 {
	const exact = 1 << 53
	if digits > -exact && digits < exact && scale >= 0 && scale < len(powersOfTen) {
		return float64(digits) / powersOfTen[scale]
	}
	x, _ := strconv.ParseFloat(strconv.FormatInt(digits, 10)+"e"+strconv.Itoa(-scale), 64)
	return x
}

// SpellNumber is the Spell of a plain number.
func SpellNumber(x float64) string { return strconv.FormatFloat(x, 'f', -1, 64) }

// SecondsPerDay is for the formats that count seconds.
const SecondsPerDay = 24 * 60 * 60

// SpellDays returns the Spell of a count of days from the start of a year. A fraction is a time of day, and is dropped.
func SpellDays(year int) func(float64) string {
	origin := float64(time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC).Unix())
	return func(days float64) string { return SpellInstant(origin+SecondsPerDay*math.Floor(days), nil) }
}

// SpellInstant writes seconds since 1970 as the day in a time zone. If that is not known it keeps any time of day,
// in UTC, which the reader then judges as it does in text.
func SpellInstant(seconds float64, zone *time.Location) string {
	const farthest = 1e12 // some 30,000 years
	if !(math.Abs(seconds) < farthest) {
		return strconv.FormatFloat(seconds, 'e', -1, 64) + " seconds from 1970"
	}
	instant := time.Unix(int64(math.Floor(seconds)), 0).UTC().Truncate(time.Minute)
	switch {
	case zone != nil:
		return instant.In(zone).Format(time.DateOnly)
	case instant.Unix()%SecondsPerDay != 0:
		return instant.Format("2006-01-02T15:04Z")
	}
	return instant.Format(time.DateOnly)
}

// Zone returns the time zone of a name or an offset such as +09:00, or nil if it does not say where times are local.
func Zone(name string) *time.Location {
	if name == "" || name == "UTC" || name == "Local" { // UTC is often what local times were converted to
		return nil
	}
	if offset, err := time.Parse("-07:00", name); err == nil {
		_, seconds := offset.Zone()
		return time.FixedZone(name, seconds)
	}
	zone, _ := time.LoadLocation(name) // which is nil if it is unknown
	return zone
}

// FirstSerial is the least bare number that is taken for a count of days. Smaller ones are years.
const FirstSerial = 2501

// SerialDay returns the day that a spreadsheet means by a count from 1.
func SerialDay(serial int, from1904 bool) panel.Period {
	const falseLeapDay = 60 // Excel's February 29, 1900
	switch {
	case from1904:
		return panel.Day(1904, 1, 1+serial)
	case serial < falseLeapDay:
		return panel.Day(1899, 12, 31+serial)
	default:
		return panel.Day(1899, 12, 30+serial)
	}
}
