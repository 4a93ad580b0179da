package panel

import (
	"cmp"
	"fmt"
	"time"
)

// A Period is a day, week, month, quarter or year. Periods can be compared with ==
// and used as map keys. The zero Period means "not set".
type Period struct {
	frequency Frequency
	index     int32 // days or weeks since 1970, or months, quarters or years since year 0
}

const secondsPerDay = 24 * 60 * 60

// firstMonday is the day on which week 0 starts.
const firstMonday = -3

// Day returns a daily period. Like the other constructors, it carries values
// outside their usual range over, as [time.Date] does.
func Day(year int, month time.Month, day int) Period {
	midnight := time.Date(year, month, day, 0, 0, 0, 0, time.UTC)
	return Period{Daily, int32(midnight.Unix() / secondsPerDay)}
}

// Month returns a monthly period.
func Month(year int, month time.Month) Period {
	return Period{Monthly, int32(12*year + int(month) - 1)}
}

// Quarter returns a quarterly period; quarters count from 1.
func Quarter(year, quarter int) Period { return Period{Quarterly, int32(4*year + quarter - 1)} }

// Year returns an annual period.
func Year(year int) Period { return Period{Annual, int32(year)} }

// PeriodOf returns the period that holds t's date, in t's own time zone.
func PeriodOf(t time.Time, f Frequency) Period {
	year, month, day := t.Date()
	switch f {
	case Daily:
		return Day(year, month, day)
	case Weekly:
		sinceMonday := (int(t.Weekday()) + 6) % 7
		monday := Day(year, month, day-sinceMonday)
		return Period{Weekly, (monday.index - firstMonday) / 7}
	case Monthly:
		return Month(year, month)
	case Quarterly:
		return Quarter(year, (int(month)+2)/3)
	case Annual:
		return Year(year)
	}
	return Period{}
}

// Range returns n consecutive periods, starting at first.
func Range(first Period, n int) []Period {
	periods := make([]Period, max(n, 0))
	for i := range periods {
		periods[i] = first.Add(i)
	}
	return periods
}

// IsZero reports whether p is not set.
func (p Period) IsZero() bool { return p.frequency == 0 }

// Frequency returns the period's length.
func (p Period) Frequency() Frequency { return p.frequency }

// Add returns the period n later. Days are calendar days.
func (p Period) Add(n int) Period { return Period{p.frequency, p.index + int32(n)} }

// Sub returns how many periods p is after q, which must have the same frequency.
func (p Period) Sub(q Period) int { return int(p.index) - int(q.index) }

// Compare orders periods by their start, and then the shorter first.
func (p Period) Compare(q Period) int {
	if p.frequency == q.frequency {
		return cmp.Compare(p.index, q.index)
	}
	if order := p.Start().Compare(q.Start()); order != 0 {
		return order
	}
	return cmp.Compare(q.frequency.PerYear(), p.frequency.PerYear())
}

// Start returns midnight UTC on the period's first day.
func (p Period) Start() time.Time {
	switch p.frequency {
	case Weekly:
		return Period{Daily, firstMonday + 7*p.index}.Start()
	case Daily:
		return time.Unix(int64(p.index)*secondsPerDay, 0).UTC()
	default:
		months := int(p.index) * p.frequency.months()
		return time.Date(0, time.Month(months+1), 1, 0, 0, 0, 0, time.UTC)
	}
}

// First returns the period of frequency f that holds p's first day.
func (p Period) First(f Frequency) Period {
	if p.IsZero() || p.frequency == f {
		return p
	}
	return PeriodOf(p.Start(), f)
}

// Last returns the period of frequency f that holds p's last day.
func (p Period) Last(f Frequency) Period {
	lastDay := p.Add(1).First(Daily).Add(-1)
	return lastDay.First(f)
}

// String returns 1963-07-31, 1963-W31, 1963-07, 1963Q3 or 1963, and "" for the zero Period.
func (p Period) String() string {
	start := p.Start()
	switch p.frequency {
	case Daily:
		return start.Format(time.DateOnly)
	case Weekly:
		year, week := start.ISOWeek()
		return fmt.Sprintf("%04d-W%02d", year, week)
	case Monthly:
		return start.Format("2006-01")
	case Quarterly:
		return fmt.Sprintf("%04dQ%d", start.Year(), (start.Month()+2)/3)
	case Annual:
		return start.Format("2006")
	}
	return ""
}

// MarshalText writes the period as [Period.String] does.
func (p Period) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads what [ParsePeriod] does, and empty text as the zero Period.
func (p *Period) UnmarshalText(text []byte) (err error) {
	*p = Period{}
	if len(text) > 0 {
		*p, err = ParsePeriod(string(text))
	}
	return err
}
