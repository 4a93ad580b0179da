package sas

import (
	"regexp"
	"strings"

	"github.com/apm/apm/panel/internal/source"
)

// The formats that show a count of days or of seconds from 1960. A letter after some picks the separator.
var (
	dayFormats = formats(
		`DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON`,
		`(YYMMDD|MMDDYY|DDMMYY|YYMM|MMYY|YYQR?)[BCDNPS]?`,
		`WEEKDAT[EX]|WEEKDAY|WEEK[UVW]|YYWEEK[UVW]|WORDDAT[EX]|MINGUO|NENGO|H(EB)?DATE|PDJUL[GI]`,
		`(B|E|IS)8601DA|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)`,
	)
	secondFormats = formats(
		`DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)`,
		`(B|E|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*|[A-Z]{3}DFDT`,
	)
)

// formats matches some names, with or without a width.
func formats(names ...string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)^(` + strings.Join(names, "|") + `)\d*(\.\d*)?$`)
}

var spellDay = source.SpellDays(1960)

// speller returns nil for the format of a plain number.
func speller(format string) func(float64) string {
	switch {
	case dayFormats.MatchString(format):
		return spellDay
	case secondFormats.MatchString(format):
		return func(seconds float64) string { return spellDay(seconds / source.SecondsPerDay) }
	}
	return nil
}
