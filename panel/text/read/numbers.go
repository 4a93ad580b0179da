package read

import (
	"bytes"
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/panel/internal/scan"
)

// A numberReader reads the values of one column: what stands for a missing one, and how numbers are written.
type numberReader struct {
	letters bool          // CRSP's B and C, or SAS's .B and .C, are missing
	codes   []float64     // numbers that are missing, all at or below highestCode
	more    *missingCodes // or nil
	comma   bool          // the decimal mark
	percent bool          // the file's units, so that a percent sign changes nothing
}

// highestCode lets the row loops skip the codes with one comparison.
const highestCode = -44

var (
	frenchCodes = []float64{-99.99, -999}
	// None of the others can be a decimal return.
	crspCodes   = []float64{-99.99, -999, -44, -55, -66, -77, -88, -99}
	factorCodes = []float64{-99.99, -999, -99}
)

// parse reads a value the general way. It returns NaN for a missing one.
func (n *numberReader) parse(field []byte) (float64, error) {
	field = unquote(field)
	var x float64
	var ok bool
	if !n.comma {
		x, ok = scan.Number(field)
	}
	if !ok {
		if n.isPlainlyMissing(field) {
			return math.NaN(), nil
		}
		if code := n.more.remarked(field); code != nil {
			n.more.record(code)
			return math.NaN(), nil
		}
		x, ok = n.formatted(field)
		if !ok {
			return 0, n.complain(field)
		}
	}
	if x <= highestCode && slices.Contains(n.codes, x) {
		return math.NaN(), nil
	}
	return x, nil
}

// complain says why a field cannot be read.
func (n *numberReader) complain(field []byte) error {
	if _, ok := readWithMark(field, !n.comma); ok {
		return fmt.Errorf("%w: %.40q has another than the rows at the top of the file", ErrDecimalMark, field)
	}
	const longestCode = 16
	hasOtherMeaning := isAmong(bytes.TrimLeft(field, "+-"), []string{"true", "false", "inf", "infinity"})
	if len(field) <= longestCode && !bytes.ContainsAny(field, "0123456789") && !hasOtherMeaning {
		return fmt.Errorf("%.40q %w, or a code for a missing one", field, ErrNotANumber)
	}
	return fmt.Errorf("%.40q is not a number: write it like -0.0123, or leave it blank if it is missing", field)
}

// isMissing reports whether a field is blank, or a word or letter for a missing value. It knows no numeric codes.
func (n *numberReader) isMissing(field []byte) bool {
	return n.isPlainlyMissing(field) || n.more.remarked(field) != nil
}

func (n *numberReader) isPlainlyMissing(field []byte) bool {
	letter := bytes.TrimPrefix(field, []byte{'.'})
	return n.letters && len(letter) == 1 && isLetter(letter[0]) || isAmong(field, plainWords)
}

// isMissing reports whether a cell is blank or a word for a missing value, in any column.
func (j *job) isMissing(cell string) bool {
	reader := numberReader{more: &j.codes}
	return reader.isMissing([]byte(cell))
}

// isNumber reports whether a cell is one, with either decimal mark.
func isNumber(cell string) bool {
	_, withPoint := readWithMark([]byte(cell), false)
	_, withComma := readWithMark([]byte(cell), true)
	return withPoint || withComma
}

// isMissingOrLetter is isMissing for a column that has no reader yet.
func isMissingOrLetter(field []byte) bool {
	reader := numberReader{letters: true}
	return reader.isMissing(field)
}

// readWithMark is formatted for a column that has no reader yet.
func readWithMark(field []byte, comma bool) (float64, bool) {
	reader := numberReader{comma: comma}
	return reader.formatted(field)
}

// isDigit takes one comparison, as isLetter does, since a byte below the range wraps around.
func isDigit(c byte) bool { return c-'0' <= 9 }

func isLetter(c byte) bool {
	const lowerCase = 0x20
	return (c|lowerCase)-'a' < 26
}

var (
	// spaces may group thousands, or stand before a percent sign.
	// The last is a no-break space in the legacy code pages.
	spaces  = [...]string{" ", "\u00a0", "\u202f", "\xa0"}
	minuses = [...]string{"-", "\u2212"}
)

// cutAny cuts the first of the affixes that the field has.
func cutAny(field []byte, cut func(s, affix []byte) ([]byte, bool), affixes ...string) ([]byte, bool) {
	for _, affix := range affixes {
		if rest, found := cut(field, []byte(affix)); found {
			return rest, true
		}
	}
	return field, false
}

// formatted reads a number as spreadsheets show it: 1,234.5, -2,5 %, (0.03).
func (n *numberReader) formatted(field []byte) (float64, bool) {
	field, negative := cutSign(field)
	field, percent := bytes.CutSuffix(field, []byte("%"))
	if percent {
		field, _ = cutAny(field, bytes.CutSuffix, spaces[:]...)
	}
	mark, group := byte('.'), ","
	if n.comma {
		mark, group = ',', "."
	}

	// The number is written again, as plain digits and a point.
	var room [64]byte
	plain, rest, ok := appendWhole(room[:0], field, group)
	if !ok {
		return 0, false
	}
	if len(rest) > 0 && rest[0] == mark {
		plain = append(plain, '.')
		rest = rest[1:]
	}
	plain = append(plain, rest...)
	if len(plain) == 0 || plain[0] == '-' || plain[0] == '+' || bytes.IndexByte(rest, '.') >= 0 {
		return 0, false
	}

	scale := 1.0
	if percent && !n.percent {
		if bytes.ContainsAny(rest, "eE") {
			scale = 100
		} else {
			plain = append(plain, "e-2"...) // the very number that the decimal form gives
		}
	}
	x, ok := scan.Number(plain)
	if negative {
		x = -x
	}
	return x / scale, ok
}

// cutSign takes off parentheses, a minus before or after the number, or a plus.
func cutSign(field []byte) (unsigned []byte, negative bool) {
	if len(field) > 2 && field[0] == '(' && field[len(field)-1] == ')' {
		return field[1 : len(field)-1], true
	}
	if rest, found := cutAny(field, bytes.CutPrefix, minuses[:]...); found {
		return rest, true
	}
	if rest, found := bytes.CutSuffix(field, []byte("-")); found {
		return rest, true
	}
	return bytes.TrimPrefix(field, []byte("+")), false
}

// appendWhole appends the digits of a number's whole part, without what separates its thousands, and returns the rest.
// Thousands must come in threes, so that a decimal mark is never taken for a separator.
func appendWhole(dst, field []byte, group string) (plain, rest []byte, ok bool) {
	for groups := 0; ; groups++ {
		digits := 0
		for digits < len(field) && isDigit(field[digits]) {
			digits++
		}
		rest, more := cutAny(field[digits:], bytes.CutPrefix, group, "'", spaces[0], spaces[1], spaces[2], spaces[3])
		badFirst := groups == 0 && more && (digits == 0 || digits > 3 || field[0] == '0')
		badLater := groups > 0 && digits != 3
		if badFirst || badLater {
			return nil, nil, false
		}
		dst = append(dst, field[:digits]...)
		if !more {
			return dst, rest, true
		}
		field = rest
	}
}

// findMark decides the decimal mark from some values: one that reads only one way settles it.
func (j *job) findMark(values [][]byte, delimiter byte) (comma bool, err error) {
	var open []byte // the first value that reads differently with each mark
	for _, field := range values {
		x, withPoint := readWithMark(field, false)
		y, withComma := readWithMark(field, true)
		if withPoint != withComma {
			return withComma, nil
		}
		if open == nil && x != y && bytes.IndexByte(field, ',') >= 0 {
			open = field
		}
	}
	// Where commas separate fields they do not mark decimals too, unless the options say so.
	if open != nil && delimiter != ',' && j.DecimalMark == DetectMark {
		return false, fmt.Errorf("%w: the comma in %.40q may mark decimals or thousands", ErrDecimalMark, open)
	}
	return j.DecimalMark == Comma, nil
}
