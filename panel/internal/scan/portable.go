package scan

import (
	"encoding/binary"
	"math/bits"
)

// portable is the twin of the vector scanners, eight bytes at a time. The padding must be zero.
func portable(text []byte, delimiter byte, fields, records []uint32) (nFields, nRecords int) {
	padded := text[:len(text)+8]
	quoted := false
	for offset := 0; offset < len(text); offset += 8 {
		word := binary.LittleEndian.Uint64(padded[offset:])
		found := equal(word, delimiter) | equal(word, '\n') | equal(word, '"')
		for ; found != 0; found &= found - 1 {
			at := offset + bits.TrailingZeros64(found)/8
			c := text[at]
			if c == '"' {
				quoted = !quoted
			} else if !quoted {
				fields[nFields] = uint32(at)
				nFields++
				if c == '\n' {
					records[nRecords] = uint32(nFields)
					nRecords++
				}
			}
		}
	}
	return nFields, nRecords
}

// equal sets the top bit of each byte of word that is c.
func equal(word uint64, c byte) uint64 {
	const low = 0x7f7f7f7f7f7f7f7f
	x := word ^ eachByte*uint64(c)
	return ^(x&low + low | x | low)
}
