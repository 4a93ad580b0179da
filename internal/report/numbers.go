package report

import (
	"fmt"
	"math"
	"strconv"
)

func number(x float64) string {
	if size := math.Abs(x); size != 0 && (size < 1e-3 || size >= 1e6) {
		return fmt.Sprintf("%.2e", x)
	}
	return fmt.Sprintf("%.4f", x)
}

// precise has a digit more than number, for returns in decimal units.
func precise(x float64) string {
	if size := math.Abs(x); size >= 1e-4 && size < 1e3 {
		return fixed(x, 5)
	}
	return number(x)
}

func fixed(x float64, decimals int) string {
	if math.IsNaN(x) {
		return "-"
	}
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

func probability(p float64) string {
	if p < 0.001 {
		return "<0.001"
	}
	return fixed(p, 3)
}

// count writes 1234567 as 1,234,567.
func count(n int) string {
	text := strconv.Itoa(n)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func significant(x float64) string { return fmt.Sprintf("%#.4g", x) }
