package panel

import (
	"cmp"
	"fmt"
	"strings"
	"time"
)

// A Frequency is the length of a period. A coarser one compares as greater, but for Weekly: [Frequency.PerYear] orders them all.
type Frequency int32

// The frequencies. The zero value is none of them.
const (
	Daily Frequency = iota + 1
	Monthly
	Quarterly
	Annual
	Weekly // from Monday to Sunday
)

// String returns "daily", "weekly", "monthly", "quarterly" or "annual", and "" for the zero value.
func (f Frequency) String() string {
	if f == 0 {
		return ""
	}
	if f < Daily || f > Weekly {
		return fmt.Sprintf("Frequency(%d)", int(f))
	}
	return [...]string{"daily", "monthly", "quarterly", "annual", "weekly"}[f-Daily]
}

// ParseFrequency is the inverse of [Frequency.String], in any letter case.
func ParseFrequency(name string) (Frequency, error) {
	for f := Daily; f <= Weekly; f++ {
		if strings.EqualFold(name, f.String()) {
			return f, nil
		}
	}
	return 0, fmt.Errorf("unknown frequency %q: choose daily, weekly, monthly, quarterly or annual", name)
}

// PerYear returns the number of periods in a year, taking 252 trading days.
func (f Frequency) PerYear() int {
	switch f {
	case Daily:
		return 252
	case Weekly:
		return 52
	default:
		return 12 / f.months()
	}
}

// mayBeClosed reports whether a calendar may skip periods, in which the market was closed.
func (f Frequency) mayBeClosed() bool { return f == Daily || f == Weekly }

func (f Frequency) months() int {
	switch f {
	case Annual:
		return 12
	case Quarterly:
		return 3
	default:
		return 1
	}
}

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
	return Period{Daily, int32(time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix() / secondsPerDay)}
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
		monday := Day(year, month, day-(int(t.Weekday())+6)%7)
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
	return cmp.Or(p.Start().Compare(q.Start()), cmp.Compare(q.frequency.PerYear(), p.frequency.PerYear()))
}

// Start returns midnight UTC on the period's first day.
func (p Period) Start() time.Time {
	if p.frequency == Weekly {
		return Period{Daily, firstMonday + 7*p.index}.Start()
	}
	if p.frequency == Daily {
		return time.Unix(int64(p.index)*secondsPerDay, 0).UTC()
	}
	return time.Date(0, time.Month(int(p.index)*p.frequency.months()+1), 1, 0, 0, 0, 0, time.UTC)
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
	return p.Add(1).First(Daily).Add(-1).First(f)
}

// String returns 1963-07-31, 1963-W31, 1963-07, 1963Q3 or 1963, and "" for the zero Period.
func (p Period) String() string {
	switch start := p.Start(); p.frequency {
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
