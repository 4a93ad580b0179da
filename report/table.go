package report

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/apm/apm/internal/enum"
	"github.com/apm/apm/internal/safe"
)

// TableOptions say how to set the table of a paper, which has the fits side by side. The other tables stay as they are.
type TableOptions struct {
	// Fragment writes that table alone, as text, Markdown, or LaTeX that needs no package.
	Fragment bool
	// Percent is for the coefficients that are returns.
	Percent Percent
	// Digits is the number of decimals. By default there are two in percent, and otherwise four significant digits.
	Digits  *int
	Beneath Beneath
	// Stars mark p-values under 0.1, 0.05 and 0.01.
	Stars bool
	// Labels take the place of the names of rows, and of the titles of columns, whose keys are their numbers.
	// LaTeX and Markdown have what is between dollar signs as mathematics.
	Labels map[string]string
}

// A Percent is a unit for returns.
type Percent int

// The units. A year's is that of a period times the periods in a year.
const (
	Decimals Percent = iota
	PercentPerPeriod
	PercentPerYear
)

var percentNames = []string{"none", "period", "year"}

// String returns "none", "period" or "year".
func (p Percent) String() string { return enum.Name(percentNames, p) }

// ParsePercent is the inverse of [Percent.String], in any letter case.
func ParsePercent(name string) (Percent, error) {
	return enum.Parse[Percent]("unit", percentNames, name)
}

// A Beneath is what stands under each estimate.
type Beneath int

// The choices.
const (
	StandardErrors Beneath = iota
	TStatistics
	PValues
	Nothing
)

var beneathNames = []string{"se", "t", "p", "none"}

// String returns "se", "t", "p" or "none".
func (b Beneath) String() string { return enum.Name(beneathNames, b) }

// ParseBeneath is the inverse of [Beneath.String], in any letter case.
func ParseBeneath(name string) (Beneath, error) {
	return enum.Parse[Beneath]("statistic", beneathNames, name)
}

const mostDigits = 15

func (o TableOptions) isGiven() bool {
	isPlain := o.Percent == Decimals && o.Digits == nil && o.Beneath == StandardErrors && len(o.Labels) == 0
	return o.Fragment || o.Stars || !isPlain
}

// Check refuses options that are out of range, or that a format cannot follow.
func (o TableOptions) Check(format Format) error {
	switch {
	case o.Percent < Decimals || o.Percent > PercentPerYear || o.Beneath < StandardErrors || o.Beneath > Nothing:
		return fmt.Errorf("a table cannot have the unit %v with %v beneath", o.Percent, o.Beneath)
	case o.Digits != nil && (*o.Digits < 0 || *o.Digits > mostDigits):
		return fmt.Errorf("a table may have from 0 to %d digits", mostDigits)
	case o.isGiven() && (format == JSON || format == CSV):
		return fmt.Errorf("%v has every digit in decimal units, and takes none of the options of a table", format)
	case o.Fragment && format == HTML:
		return errors.New("a fragment is for latex, markdown or text")
	}
	return nil
}

// label returns the user's for a key, or else the usual text.
func (o TableOptions) label(key, usual string) string {
	if own, has := o.Labels[key]; has {
		return own
	}
	return usual
}

// UnusedLabels returns the keys of those of Table that no row or column has.
func (d *Document) UnusedLabels() []string {
	unused := maps.Clone(d.Table.Labels)
	for _, part := range d.parts() {
		style := part.style()
		for _, panel := range panels(part) {
			for i, fit := range panel.fits {
				delete(unused, strconv.Itoa(panel.numbers[i]))
				for _, name := range fit.Names() {
					delete(unused, name)
				}
			}
		}
		for _, row := range style.Summary {
			delete(unused, row.Title)
		}
	}
	return slices.Sorted(maps.Keys(unused))
}

var mathematics = regexp.MustCompile(`\$[^$\s](?:[^$]*[^$\s])?\$`)

// escape applies a format's escapes to a cell, but for the mathematics of a user's own label.
func (o TableOptions) escape(text string, escape func(string) string) string {
	var out string
	for _, label := range o.Labels {
		if safe.Text(label) != text {
			continue
		}
		from := 0
		for _, span := range mathematics.FindAllStringIndex(text, -1) {
			out += escape(text[from:span[0]]) + text[span[0]:span[1]]
			from = span[1]
		}
		return out + escape(text[from:])
	}
	return escape(text)
}

var wholePart = regexp.MustCompile(`^[(<]?-?[\d,]*`)

// splitAtPoint parts a cell where its number's decimal point is, or would be. Words lie before that.
func splitAtPoint(text string) (whole, tail string) {
	whole = wholePart.FindString(text)
	if !strings.ContainsAny(whole, "0123456789") {
		return text, ""
	}
	return whole, text[len(whole):]
}

// onPoints pads the numbers of some rows on their right, so that aligning them to the right aligns their points.
func (b block) onPoints(rows [][]string, left int, space string) [][]string {
	if !b.pointed {
		return rows
	}
	out := make([][]string, len(rows))
	longest := make([]int, len(rows[0]))
	tailOf := func(text string) int {
		_, tail := splitAtPoint(text)
		return utf8.RuneCountInString(tail)
	}
	for _, row := range rows[b.headers:] {
		for j, text := range row {
			longest[j] = max(longest[j], tailOf(text))
		}
	}
	for i, row := range rows {
		out[i] = slices.Clone(row)
		for j := left; j < len(row) && i >= b.headers; j++ {
			if row[j] != "" {
				out[i][j] += strings.Repeat(space, longest[j]-tailOf(row[j]))
			}
		}
	}
	return out
}
