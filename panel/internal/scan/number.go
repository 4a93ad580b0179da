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
var powersOfTen = [...]float64{
	1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18,
}

// eachByte repeats a byte through a word, by multiplication.
const eachByte = 0x0101010101010101

// shortDecimal reads the usual field, an optional minus and then up to eight
// bytes of digits with a point, with no branch on the digits or the sign. It
// loads nine bytes from text however short the field, which has n of them.
func shortDecimal(text []byte, n int) (float64, bool) {
	_ = text[8]
	minus := (uint64(text[0]^'-') - 1) >> 63 // 1 or 0
	n -= int(minus)
	if uint(n-2) > 6 { // not from 2 to 8
		return 0, false
	}

	// Each digit becomes its value. The last goes to the top byte, and zeros fill the bottom.
	word := binary.LittleEndian.Uint64(text[minus:]) ^ '0'*eachByte
	word <<= (64 - 8*uint(n)) & 63

	// Adding 0x76 sets the top bit of a byte above 9. There must be one such byte, and it must be the point.
	nonDigits := (word + 0x76*eachByte | word) & (0x80 * eachByte)
	shift := uint(bits.TrailingZeros64(nonDigits)) & 56
	if nonDigits != 0x80<<shift || byte(word>>shift) != '.'^'0' {
		return 0, false
	}

	// The digits before the point move up over it. Then neighbours join into numbers of two, four and eight digits.
	before := uint64(1)<<shift - 1
	word = word&before<<8 | word&^(before<<8|0xff)
	word = word * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	word = word * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	word = word * (10000<<32 + 1) >> 32

	size := float64(int64(word)) / powersOfTen[7-shift/8]
	return math.Float64frombits(math.Float64bits(size) | minus<<63), true
}

// Number reads any finite decimal number, with the same result as strconv.ParseFloat.
func Number(field []byte) (float64, bool) {
	if len(field) == 0 {
		return 0, false
	}
	minus := (uint64(field[0]^'-') - 1) >> 63 // 1 or 0
	digits := field[minus:]
	point := -1
	plain := true // it has only digits and a point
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
