package read

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"strconv"
	"unsafe"
)

// Both quick paths below divide an integer under 2^53 by a power of ten under
// 1e23. Both are exact as floats, so the one rounding gives strconv's result.
var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18}

// shortDecimal reads the usual field, an optional minus and then up to eight
// bytes of digits with a point, with no branch on the digits or the sign. It
// loads nine bytes from text however short the field, which has n of them.
func shortDecimal(text []byte, n int) (float64, bool) {
	const each = 0x0101010101010101
	_ = text[8]
	minus := (uint64(text[0]^'-') - 1) >> 63
	n -= int(minus)
	if uint(n-2) > 6 {
		return 0, false
	}
	// The last digit goes to the top byte, and zeros fill the bottom.
	word := (binary.LittleEndian.Uint64(text[minus:]) ^ '0'*each) << ((64 - 8*uint(n)) & 63)
	nonDigits := (word + 0x76*each | word) & (0x80 * each)
	shift := uint(bits.TrailingZeros64(nonDigits)) & 56
	if nonDigits != 0x80<<shift || byte(word>>shift) != '.'^'0' {
		return 0, false
	}
	before := uint64(1)<<shift - 1
	word = word&before<<8 | word&^(before<<8|0xff)
	word = word * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	word = word * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	word = word * (10000<<32 + 1) >> 32
	return math.Float64frombits(math.Float64bits(float64(int64(word))/powersOfTen[7-shift/8]) | minus<<63), true
}

// parseNumber reads any finite decimal number.
func parseNumber(field []byte) (float64, bool) {
	if len(field) == 0 {
		return 0, false
	}
	minus := (uint64(field[0]^'-') - 1) >> 63
	digits, point, plain := field[minus:], -1, true
	var mantissa uint64
	for i, c := range digits {
		switch {
		case c-'0' <= 9:
			mantissa = 10*mantissa + uint64(c-'0')
		case c == '.' && point < 0:
			point = i
		case c == 'e' || c == 'E' || c == '+' || c == '-':
			plain = false
		default:
			return 0, false // strconv would also take Inf, hexadecimal and underscores
		}
	}
	if len(digits) == 0 || len(digits) == 1 && (point == 0 || !plain) {
		return 0, false
	}
	if plain && len(digits) < len(powersOfTen) && mantissa < 1<<53 {
		x := float64(int64(mantissa))
		if point >= 0 {
			x /= powersOfTen[len(digits)-1-point]
		}
		return math.Float64frombits(math.Float64bits(x) | minus<<63), true
	}
	x, err := strconv.ParseFloat(unsafe.String(&field[0], len(field)), 64)
	return x, err == nil
}

// missingCodes says what stands for a missing value, besides a blank, a word
// such as NA, and French's -99.99 and -999.
type missingCodes struct {
	letters bool // CRSP's B and C, or SAS's .B and .C
	crsp    bool // -44, -55, -66, -77, -88 and -99, none of which a decimal return can be
}

// highestCode lets the row loops skip the codes with one comparison.
const highestCode = -44

var missingWords = [...]string{"", ".", "NA", "NaN", "N/A", "#N/A", "<NA>", "null", "None", "missing"}

// parse reads a value the general way. It returns NaN for a missing one.
func (m missingCodes) parse(field []byte) (float64, error) {
	field = unquote(field)
	if x, ok := parseNumber(field); ok {
		if x == -99.99 || x == -999 || m.crsp && x <= highestCode && x >= -99 && math.Mod(x, 11) == 0 {
			return math.NaN(), nil
		}
		return x, nil
	}
	if letter := bytes.TrimPrefix(field, []byte{'.'}); m.letters && len(letter) == 1 && letter[0]|0x20-'a' < 26 {
		return math.NaN(), nil
	}
	for _, word := range missingWords {
		if len(word) == len(field) && bytes.EqualFold(field, []byte(word)) {
			return math.NaN(), nil
		}
	}
	return 0, fmt.Errorf("%.40q is not a number: write it like -0.0123, or leave it blank if it is missing", field)
}
