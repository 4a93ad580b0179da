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

// pattern matches a prefix, a number and a unit, as in "sveny10" and "3 mo".
var pattern = regexp.MustCompile(`^([\pL_]*)[ _-]?(\d*\.?\d+)[ _-]?(m|mo|mos|mth|months?|y|yr|yrs|years?)?$`)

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
	"svenf": forward, "tipsf": forward, "threeff": forward,
}

// A name is the parts of a series' name. Its number is zero if it names no maturity.
type name struct {
	number float64
	unit   Unit // of its suffix
	prefix string
}

func parse(text string) (n name) {
	text = strings.ReplaceAll(strings.TrimSpace(text), ",", ".")
	parts := pattern.FindStringSubmatch(strings.ToLower(text))
	if parts == nil {
		return n
	}
	n.prefix = strings.Trim(parts[1], "_")
	n.number, _ = strconv.ParseFloat(parts[2], 64) // too many digits give infinity, which is refused
	switch suffix := parts[3]; {
	case strings.HasPrefix(suffix, "y"):
		n.unit = Years
	case suffix != "":
		n.unit = Months
	}
	return n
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
	return months, append(warnings, kindWarnings(names)...), nil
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
