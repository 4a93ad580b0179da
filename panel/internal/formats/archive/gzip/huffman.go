package gzip

import "math/bits"

// An entry is what some bits decode to. From the top it has 16 bits of value, 4 of kind, 4 with the length of
// the code, and 8 with that length and the extra bits after it. The zero entry is no code.
type entry = uint32

// The kinds of entries.
const (
	isLiteral  entry = 1 << 15
	isMatch    entry = 1 << 14 // its value is the least length or distance
	isLink     entry = 1 << 13 // its value is the position of a second table, for the code's further bits
	isBlockEnd entry = 1 << 12
)

const (
	longestCode = 15
	tableSize   = 1 << 13 // room for the first table, and a second one for each two codes
	// The first tables take so many bits of a code.
	literalBits  = 11
	distanceBits = 8
	lengthBits   = 7
)

type table [tableSize]entry

// symbolsOf returns the entries of some matches, without their codes. Each so many have an extra bit more.
func symbolsOf(least entry, count, perStep int) (symbols []entry) {
	for i := range count {
		extra := entry(max(i/perStep-1, 0))
		symbols = append(symbols, least<<16|isMatch|extra)
		least += 1 << extra
	}
	return symbols
}

var (
	distanceSymbols = append(symbolsOf(1, 30, 2), 0, 0)
	literalSymbols  = func() (symbols []entry) {
		for b := range entry(256) {
			symbols = append(symbols, b<<16|isLiteral)
		}
		symbols = append(symbols, isBlockEnd)
		symbols = append(symbols, symbolsOf(3, 28, 4)...)
		return append(symbols, 258<<16|isMatch, 0, 0)
	}()
)

// build makes the table of the canonical code with some lengths. It reports whether they make one: a complete code,
// or as zlib allows, one of a single bit or none.
func (t *table) build(lengths []uint8, symbols []entry, firstBits uint) bool {
	var counts, next [longestCode + 2]int
	for _, length := range lengths {
		counts[length]++
	}
	for length := 1; length <= longestCode; length++ {
		next[length+1] = (next[length] + counts[length]) << 1
	}
	used := len(lengths) - counts[0]
	if next[longestCode+1] != 2<<longestCode && used > min(counts[1], 1) {
		return false
	}
	first := t[:1<<firstBits]
	clear(first)
	free := len(first)
	for symbol, length := range lengths {
		if length == 0 {
			continue
		}
		code := int(bits.Reverse16(uint16(next[length])) >> (16 - length))
		next[length]++
		own, n := first, uint(length)
		if n > firstBits {
			link := &first[code%len(first)]
			size := 1 << (longestCode - firstBits)
			if *link == 0 {
				*link = entry(free)<<16 | isLink
				free += size
			}
			own = t[*link>>16:][:size]
			code >>= firstBits
			n -= firstBits
		}
		for at := code; at < len(own); at += 1 << n {
			own[at] = symbols[symbol] + entry(length)<<8 + entry(length)
		}
	}
	return true
}

// follow returns the entry of a code that the first table links on.
func (t *table) follow(link entry, next uint64, firstBits uint) entry {
	further := entry(next>>firstBits) & (1<<(longestCode-firstBits) - 1)
	return t[(link>>16+further)%tableSize]
}

// valueOf returns the length or distance of a match, given the bits from its code on.
func valueOf(e entry, next uint64) int {
	extra := next & (1<<(e&63) - 1) >> (e >> 8 & 15)
	return int(e>>16) + int(extra)
}
