// Package maturity reads the maturities of yields from their names.
package maturity

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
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

var pattern = regexp.MustCompile(`^([\pL_]*)[ _-]?(\d*\.?\d+)[ _-]?(m|mo|mos|mth|months?|y|yr|yrs|years?)?$`)

const zero, par, forward = "zero-coupon yields", "par yields", "forward rates"

// inYears has the prefixes after which a bare number is years, and what the series are.
var inYears = map[string]string{
	"sveny": zero, "tipsy": zero, "threefy": zero, "acmy": zero, "year": zero, "years": zero, "yr": zero,
	"svenpy": par, "tipspy": par, "dgs": par, "wgs": par, "gs": par, "dfii": par, "wfii": par, "fii": par, "dswp": par,
	"svenf": forward, "tipsf": forward, "threeff": forward,
}

// A name is what one says.
type name struct {
	number float64
	unit   Unit // of its suffix
	prefix string
}

func parse(text string) (n name) {
	parts := pattern.FindStringSubmatch(strings.ToLower(strings.ReplaceAll(strings.TrimSpace(text), ",", ".")))
	if parts == nil {
		return n
	}
	n.prefix = strings.Trim(parts[1], "_")
	n.number, _ = strconv.ParseFloat(parts[2], 64) // too many digits give infinity, which is refused
	if suffix := parts[3]; suffix != "" {
		n.unit = Choose(suffix[0] == 'y', true)
	}
	return n
}

// Read returns each maturity in months, and warnings about what the names leave open or suggest.
func Read(names []string, unit Unit) (months []float64, warnings []string, err error) {
	var longestBare float64
	kinds := map[string]string{} // the first name of each
	for _, text := range names {
		n := parse(text)
		kind, known := inYears[n.prefix]
		if kinds[kind] == "" {
			kinds[kind] = text
		}
		switch {
		case n.unit == Years, n.unit == Detect && (unit == Years || unit == Detect && known):
			n.number *= 12
		case n.unit == Detect && unit == Detect && !strings.HasPrefix(n.prefix, "month"):
			longestBare = max(longestBare, n.number)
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
	if slices.Contains(names, "7 Yr") && slices.Contains(names, "3 Mo") { // the US Treasury's own file
		kinds[par] = "7 Yr"
	}
	for _, kind := range []string{par, forward} {
		if kinds[kind] != "" {
			warnings = append(warnings, fmt.Sprintf("series named like %s are %s, but the models are of %s", kinds[kind], kind, zero))
		}
	}
	return months, warnings, nil
}

// Evident reports whether all the names could hardly be anything but maturities.
func Evident(names []string) bool {
	return !slices.ContainsFunc(names, func(text string) bool {
		n := parse(text)
		_, known := inYears[n.prefix]
		return n.number == 0 || !known && (n.prefix != "" || n.unit == Detect)
	})
}
