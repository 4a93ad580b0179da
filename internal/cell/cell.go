// Package cell writes numbers and names as the cells of tables, for people and as CSV.
package cell

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Number has four decimals, or an exponent if it is very small or large.
func Number(x float64) string {
	if size := math.Abs(x); size != 0 && (size < 1e-3 || size >= 1e6) {
		return fmt.Sprintf("%.2e", x)
	}
	return fmt.Sprintf("%.4f", x)
}

// Precise has a digit more than Number, for returns in decimal units.
func Precise(x float64) string {
	if size := math.Abs(x); size >= 1e-4 && size < 1e3 {
		return Fixed(x, 5)
	}
	return Number(x)
}

// Significant has four digits, for numbers whose sizes differ widely.
func Significant(x float64) string { return fmt.Sprintf("%#.4g", x) }

// Fixed has so many decimals, and is a dash for NaN.
func Fixed(x float64, decimals int) string {
	if math.IsNaN(x) {
		return "-"
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

// Probability has three decimals.
func Probability(p float64) string {
	if p < 0.001 {
		return "<0.001"
	}
	return Fixed(p, 3)
}

// Count writes 1234567 as 1,234,567.
func Count(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Counted is [Count] with a noun, which loses its last s for one.
func Counted(n int, plural string) string {
	if n == 1 {
		return "1 " + strings.TrimSuffix(plural, "s")
	}
	return Count(n) + " " + plural
}

// Counts returns the rows of an indented table, with a few labelled counts to a row.
func Counts(labels []string, counts []int) [][]string {
	const across = 5
	cells := make([]string, len(labels))
	for i, label := range labels {
		cells[i] = fmt.Sprintf("%s %6s ", label, Count(counts[i]))
	}
	var rows [][]string
	for group := range slices.Chunk(cells, across) {
		rows = append(rows, append([]string{""}, group...))
	}
	return rows
}

// Capital begins a text with one.
func Capital(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return strings.ToUpper(string(first)) + text[size:]
}

// OrNaN is the inverse of [Finite].
func OrNaN(x *float64) float64 {
	if x == nil {
		return math.NaN()
	}
	return *x
}

// OrZero is OrNaN for a sum, to which a missing value adds nothing.
func OrZero(x *float64) float64 {
	if x == nil {
		return 0
	}
	return *x
}

// Finite returns nil for what JSON cannot say.
func Finite(x float64) *float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return nil
	}
	return &x
}
