package read

import (
	"bytes"
	"fmt"
	"math"

	"github.com/apm/apm/panel/read/internal/scan"
)

// A numberReader reads the values of one column: what stands for a missing one, and how numbers are written.
type numberReader struct {
	letters bool      // CRSP's B and C, or SAS's .B and .C, are missing
	codes   []float64 // numbers that are missing, all at or below highestCode
	comma   bool      // the decimal mark
	percent bool      // the file's units, so that a percent sign changes nothing
}

// highestCode lets the row loops skip the codes with one comparison.
const highestCode = -44

var (
	frenchCodes = []float64{-99.99, -999}
	// None of the others can be a decimal return.
	crspCodes   = []float64{-99.99, -999, -44, -55, -66, -77, -88, -99}
	factorCodes = []float64{-99.99, -999, -99}

	missingWords = [...]string{"", ".", "NA", "NaN", "N/A", "#N/A", "<NA>", "null", "None", "missing"}
)

// parse reads a value the general way. It returns NaN for a missing one.
func (n *numberReader) parse(field []byte) (float64, error) {
	field = unquote(field)
	x, ok := 0.0, false
	if !n.comma {
		x, ok = scan.Number(field)
	}
	if !ok {
		if n.isMissing(field) {
			return math.NaN(), nil
		}
		if x, ok = n.formatted(field); !ok {
			return 0, n.complain(field)
		}
	}
	for i := 0; x <= highestCode && i < len(n.codes); i++ {
		if x == n.codes[i] {
			return math.NaN(), nil
		}
	}
	return x, nil
}

func (n *numberReader) complain(field []byte) error {
	if _, ok := (&numberReader{comma: !n.comma}).formatted(field); ok {
		return fmt.Errorf("%w: %.40q has another than the rows at the top of the file", ErrDecimalMark, field)
	}
	return fmt.Errorf("%.40q is not a number: write it like -0.0123, or leave it blank if it is missing", field)
}

func (n *numberReader) isMissing(field []byte) bool {
	if letter := bytes.TrimPrefix(field, []byte{'.'}); n.letters && len(letter) == 1 && letter[0]|0x20-'a' < 26 {
		return true
	}
	for _, word := range missingWords {
		if len(word) == len(field) && bytes.EqualFold(field, []byte(word)) {
			return true
		}
	}
	return false
}

var (
	// spaces may group thousands, or stand before a percent sign. The last is a no-break space in the legacy code pages.
	spaces  = [...]string{" ", "\u00a0", "\u202f", "\xa0"}
	minuses = [...]string{"-", "\u2212"}
)

func cutAny(field []byte, cut func(s, affix []byte) ([]byte, bool), affixes ...string) ([]byte, bool) {
	for _, affix := range affixes {
		if rest, found := cut(field, []byte(affix)); found {
			return rest, true
		}
	}
	return field, false
}

// formatted reads a number as spreadsheets show it: 1,234.5, -2,5 %, (0.03).
// Thousands must come in threes, so that a decimal mark is never taken for a separator.
func (n *numberReader) formatted(field []byte) (float64, bool) {
	var room [64]byte
	plain, negative := room[:0], false
	if len(field) > 2 && field[0] == '(' && field[len(field)-1] == ')' {
		field, negative = field[1:len(field)-1], true
	} else if field, negative = cutAny(field, bytes.CutPrefix, minuses[:]...); !negative {
		if field, negative = bytes.CutSuffix(field, []byte("-")); !negative {
			field = bytes.TrimPrefix(field, []byte("+"))
		}
	}
	field, percent := bytes.CutSuffix(field, []byte("%"))
	if percent {
		field, _ = cutAny(field, bytes.CutSuffix, spaces[:]...)
	}
	mark, group := byte('.'), ","
	if n.comma {
		mark, group = ',', "."
	}
	for groups := 0; ; groups++ {
		digits := 0
		for digits < len(field) && field[digits]-'0' <= 9 {
			digits++
		}
		rest, more := cutAny(field[digits:], bytes.CutPrefix, group, "'", spaces[0], spaces[1], spaces[2], spaces[3])
		if groups > 0 && digits != 3 || groups == 0 && more && (digits == 0 || digits > 3 || field[0] == '0') {
			return 0, false
		}
		if plain, field = append(plain, field[:digits]...), rest; !more {
			break
		}
	}
	if len(field) > 0 && field[0] == mark {
		plain, field = append(plain, '.'), field[1:]
	}
	if plain = append(plain, field...); len(plain) == 0 || plain[0] == '-' || plain[0] == '+' || bytes.IndexByte(field, '.') >= 0 {
		return 0, false
	}
	scale := 1.0
	if percent && !n.percent {
		if bytes.ContainsAny(field, "eE") {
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

// findMark decides the decimal mark from some values: one that reads only one way settles it.
func (j *job) findMark(values [][]byte, delimiter byte) (comma bool, err error) {
	var open []byte
	for _, field := range values {
		x, withPoint := (&numberReader{}).formatted(field)
		y, withComma := (&numberReader{comma: true}).formatted(field)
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
