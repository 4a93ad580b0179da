package panel

import (
	"fmt"
	"strings"
	"time"
)

// ParsePeriod reads a period written year first. The form gives the frequency:
//
//	1963-07-31  19630731  1963/7/31   a day
//	1963-W31    1963W31               a week, as ISO 8601 numbers them
//	1963-07     196307    1963/7      a month
//	1963Q3      1963-Q3               a quarter
//	1963                              a year
func ParsePeriod(text string) (Period, error) {
	p := parsePeriod(text)
	if p.IsZero() {
		return Period{}, fmt.Errorf(
			"%.40q is not a date: write it like 1963-07-31, 19630731, 1963-07, 196307, 1963Q3 or 1963", text)
	}
	return p, nil
}

// parsePeriod returns the zero Period for text that is not one.
func parsePeriod(text string) Period {
	if len(text) < 4 {
		return Period{}
	}
	year := number(text[:4])
	if year < 1 {
		return Period{}
	}
	rest := text[4:]
	if rest == "" {
		return Year(year)
	}
	tagged := strings.TrimPrefix(rest, "-")
	if len(tagged) == 2 && (tagged[0] == 'Q' || tagged[0] == 'q') && tagged[1] >= '1' && tagged[1] <= '4' {
		return Quarter(year, number(tagged[1:]))
	}
	if week, is := strings.CutPrefix(tagged, "W"); is {
		return isoWeek(year, number(week))
	}
	return monthOrDay(year, rest)
}

// monthOrDay reads what follows the year, as in -07-31, /7 and 0731.
func monthOrDay(year int, rest string) Period {
	var monthText, dayText string
	var hasDay bool
	switch {
	case rest[0] == '-' || rest[0] == '/':
		monthText, dayText, hasDay = strings.Cut(rest[1:], rest[:1])
	case len(rest) == 2 || len(rest) == 4:
		monthText, dayText = rest[:2], rest[2:]
		hasDay = len(rest) == 4
	}
	month := time.Month(number(monthText))
	day := number(dayText)
	switch {
	case month < time.January || month > time.December:
		return Period{}
	case !hasDay:
		return Month(year, month)
	case day < 1 || day > 31 || Day(year, month, day).Start().Month() != month:
		return Period{}
	}
	return Day(year, month, day)
}

// isoWeek returns the zero Period if the year has no such week. Its first is that of January 4.
func isoWeek(year, week int) Period {
	p := Day(year, time.January, 4).First(Weekly).Add(week - 1)
	if own, _ := p.Start().ISOWeek(); own != year {
		return Period{}
	}
	return p
}

// number reads one to four digits, and returns -1 for anything else.
func number(digits string) int {
	if len(digits) == 0 || len(digits) > 4 {
		return -1
	}
	n := 0
	for _, c := range []byte(digits) {
		if c < '0' || c > '9' {
			return -1
		}
		n = 10*n + int(c-'0')
	}
	return n
}
