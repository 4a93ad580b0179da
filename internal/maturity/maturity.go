// Package maturity reads the maturities of yields from their names.
package maturity

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Longest is the longest maturity, in months.
const Longest = 1200

// A Unit is that of the maturities whose names give none.
type Unit int

// The units.
const (
	// Detect is years for the series of the Federal Reserve, and months for others.
	Detect Unit = iota
	Months
	Years
)

// Choose returns the unit that two options ask for.
func Choose(years, months bool) Unit {
	switch {
	case years:
		return Years
	case months:
		return Months
	default:
		return Detect
	}
}

// pattern matches a prefix, a number and a unit, as in "sveny10" and "3 mo".
var pattern = regexp.MustCompile(`^([\pL_]*)[ _-]?(\d*\.?\d+)[ _-]?(` + units + `)?$`)

const units = `m|mo|mos|mth|months?|y|yr|yrs|years?|d|days?|w|wk|weeks?`

var (
	// within finds a number with its unit in a longer name, as in "Yield curve spot rate, 10-year maturity".
	within = regexp.MustCompile(`(?:^|[^\pL\d.])(\d*\.?\d+)[ _-]?(` + units + `)` +
		`(?:[ _-]?(\d+)[ _-]?m(?:onths?)?)?(?:$|\PL)`)

	// These are the codes of the Federal Reserve's H.15, the Bank of Canada and the Bundesbank.
	federal    = regexp.MustCompile(`(?:^|/)riflgfc([my])(\d\d)_\w+\.\w+$`)
	canadian   = regexp.MustCompile(`^zc(\d{3,4})yr$`)
	bundesbank = regexp.MustCompile(`\.zst\..*\.r(\d\d)xx\.`)
)

// The kinds of series.
const (
	zero    = "zero-coupon yields"
	par     = "par yields"
	forward = "forward rates"
)

// inYears has the prefixes after which a bare number is years, and what the series are.
var inYears = map[string]string{
	"sveny": zero, "tipsy": zero, "threefy": zero, "acmy": zero, "year": zero, "years": zero, "yr": zero,
	"svenpy": par, "tipspy": par, "dgs": par, "wgs": par, "gs": par, "dfii": par, "wfii": par, "fii": par, "dswp": par,
	"riflgfc": par, "zc": zero,
	"svenf": forward, "tipsf": forward, "threeff": forward,
}

// A name is the parts of a series' name. Its number is zero if it names no maturity.
type name struct {
	number float64
	unit   Unit // of its suffix
	prefix string
}

func parse(text string) (n name) {
	text = strings.ToLower(strings.TrimSpace(text))
	number := func(digits string) float64 {
		x, _ := strconv.ParseFloat(digits, 64) // too many digits give infinity, which is refused
		return x
	}
	if parts := federal.FindStringSubmatch(text); parts != nil {
		return withUnit(name{prefix: "riflgfc", number: number(parts[2])}, parts[1])
	}
	if parts := canadian.FindStringSubmatch(text); parts != nil {
		return name{prefix: "zc", number: number(parts[1]) / 100, unit: Years}
	}
	if parts := bundesbank.FindStringSubmatch(text); parts != nil {
		return name{number: number(parts[1]), unit: Years}
	}
	if parts := pattern.FindStringSubmatch(strings.ReplaceAll(text, ",", ".")); parts != nil {
		// After a code, as in FZCY100D, the letter may well say how often the series is observed.
		isCode := parts[1] != "" && !strings.ContainsAny(text, " _-")
		if isCode && (parts[3] == "d" || parts[3] == "w") {
			return n
		}
		return withUnit(name{prefix: strings.Trim(parts[1], "_"), number: number(parts[2])}, parts[3])
	}
	found := within.FindAllStringSubmatch(text, 2)
	if len(found) != 1 {
		return n
	}
	n = withUnit(name{prefix: describedAs(text), number: number(found[0][1])}, found[0][2])
	if months := found[0][3]; months != "" && n.unit == Years { // as in 1y6m
		n.number, n.unit = 12*n.number+number(months), Months
	}
	return n
}

// describedAs returns the prefix of the series that a longer name is like.
func describedAs(text string) string {
	words := strings.FieldsFunc(text, func(c rune) bool { return !unicode.IsLetter(c) })
	has := func(word string) bool { return slices.Contains(words, word) }
	switch {
	case has("forward") || has("fwd") || has("if"): // which is the European Central Bank's instantaneous forward
		return "svenf"
	case has("par") || has("py") || has("constant"):
		return "svenpy"
	case has("spot") || has("zero") || has("sr"):
		return "zc"
	}
	return "other"
}

// withUnit takes the unit from a suffix. Days and weeks become months, of which 365 days have twelve.
func withUnit(n name, suffix string) name {
	if suffix == "" {
		return n
	}
	n.unit = Months
	switch suffix[0] {
	case 'y':
		n.unit = Years
	case 'w':
		n.number = n.number * 7 * 12 / 365
	case 'd':
		n.number = n.number * 12 / 365
	}
	return n
}

// InMonths returns the maturity that a text names, or zero.
func InMonths(text string, unit Unit) float64 {
	months, _, err := Read([]string{text}, unit)
	if err != nil {
		return 0
	}
	return months[0]
}

// IsZeroCoupon reports whether a name is a publisher's code for such a yield.
func IsZeroCoupon(text string) bool {
	n := parse(text)
	return inYears[n.prefix] == zero && !strings.HasPrefix(n.prefix, "y")
}

// unitGiven returns the unit of the number: that of the suffix, or else the one asked for, or else that
// of the prefix. It returns Detect if none of them says.
func (n name) unitGiven(asked Unit) Unit {
	switch {
	case n.unit != Detect:
		return n.unit
	case asked != Detect:
		return asked
	case inYears[n.prefix] != "":
		return Years
	case strings.HasPrefix(n.prefix, "month"):
		return Months
	default:
		return Detect
	}
}

// Read returns each maturity in months, and warnings about what the names leave open or suggest.
func Read(names []string, unit Unit) (months []float64, warnings []string, err error) {
	var longestBare float64
	for _, text := range names {
		n := parse(text)
		switch n.unitGiven(unit) {
		case Years:
			n.number *= 12
		case Detect:
			longestBare = max(longestBare, n.number)
		}
		if n.number > Longest && n.unit == Detect && n.prefix == "" && unit == Detect {
			return nil, nil, fmt.Errorf("the maturity %s is over 100 years if it is in months; "+
				"give --days if it is in days", text)
		}
		if !(n.number > 0 && n.number <= Longest) {
			return nil, nil, fmt.Errorf("the yields have a series %q, and each must be named after its maturity "+
				"of up to 100 years, such as 120, 3m or 10y", text)
		}
		months = append(months, n.number)
	}
	if longestBare > 0 && 12*longestBare <= Longest {
		warnings = append(warnings, fmt.Sprintf("the longest maturity with no unit is read as %g months; "+
			"give --years if such maturities are in years, or --months if this is right", longestBare))
	}
	if unit == Detect && looksLikeDays(names) {
		warnings = append(warnings, "the maturities are read as months; give --days if they are days")
	}
	return months, append(warnings, kindWarnings(names)...), nil
}

// looksLikeDays knows the days of a quarter, a half-year and a year, which few lists of months have.
func looksLikeDays(names []string) bool {
	const mostNames = 40
	isDays := func(name string) bool { return name == "91" || name == "182" || name == "364" || name == "365" }
	return len(names) <= mostNames && slices.ContainsFunc(names, isDays)
}

// kindWarnings says which names are those of series other than zero-coupon yields.
func kindWarnings(names []string) (warnings []string) {
	examples := map[string]string{} // the first name of each kind
	for _, text := range names {
		if kind := inYears[parse(text).prefix]; examples[kind] == "" {
			examples[kind] = text
		}
	}
	if slices.Contains(names, "7 Yr") && slices.Contains(names, "3 Mo") { // the US Treasury's own file
		examples[par] = "7 Yr"
	}
	for _, kind := range []string{par, forward} {
		if example := examples[kind]; example != "" {
			warning := fmt.Sprintf("series named like %s are %s, but the models are of %s", example, kind, zero)
			warnings = append(warnings, warning)
		}
	}
	return warnings
}

// Evident reports whether all the names could hardly be anything but maturities.
func Evident(names []string) bool {
	for _, text := range names {
		n := parse(text)
		_, knownPrefix := inYears[n.prefix]
		numberAndUnit := n.prefix == "" && n.unit != Detect
		if n.number == 0 || !knownPrefix && !numberAndUnit {
			return false
		}
	}
	return true
}
