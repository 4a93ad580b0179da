package scan

import (
	"encoding/binary"
	"math"
	"math/bits"
	"strconv"
	"unsafe"
)

// The quick paths divide an integer under 2^53 by a power of ten under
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

// Number reads any finite decimal number, with the same result as strconv.ParseFloat.
func Number(field []byte) (float64, bool) {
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

// PaddedNumber is [Number] for text[from:to], less a carriage return at its end.
// It is quicker, because it may read into the padding after text.
func PaddedNumber(text []byte, from, to uint32) (float64, bool) {
	if to > from && text[to-1] == '\r' {
		to--
	}
	if x, ok := shortDecimal(text[from:from+9], int(to-from)); ok {
		return x, true
	}
	return Number(text[from:to])
}
