package gzip

import "encoding/binary"

// A block is the state of one of DEFLATE's.
type block struct {
	last                bool
	stored              int // bytes that are left of one that is not compressed
	literals, distances table
}

func (z *Reader) readBlockHeader() error {
	const stored, fixed, dynamic = 0, 1, 2
	z.last = z.in.number(1) == 1
	z.step = (*Reader).decode
	switch z.in.number(2) {
	case stored:
		lengths := z.in.bytes(4)
		z.stored = int(binary.LittleEndian.Uint16(lengths))
		z.step = (*Reader).copyStored
		return require(z.stored == int(^binary.LittleEndian.Uint16(lengths[2:])))
	case fixed:
		return z.useFixedCodes()
	case dynamic:
		return z.readCodes()
	}
	return errCorrupt
}

func require(valid bool) error {
	if !valid {
		return errCorrupt
	}
	return nil
}

func (z *Reader) endBlock() {
	z.step = (*Reader).readBlockHeader
	if z.last {
		z.step = (*Reader).readTrailer
	}
}

func (z *Reader) copyStored() error {
	n := min(z.stored, history+stride-z.end)
	z.end += copy(z.out[z.end:], z.in.bytes(n))
	z.stored -= n
	if z.stored == 0 {
		z.endBlock()
	}
	return nil
}

func (z *Reader) useFixedCodes() error {
	const literals, distances = 288, 32
	var lengths [literals + distances]uint8
	for symbol := range lengths {
		switch {
		case symbol >= literals:
			lengths[symbol] = 5
		case symbol >= 144 && symbol < 256:
			lengths[symbol] = 9
		case symbol >= 256 && symbol < 280:
			lengths[symbol] = 7
		default:
			lengths[symbol] = 8
		}
	}
	return z.useCodes(lengths[:literals], lengths[literals:])
}

func (z *Reader) useCodes(literals, distances []uint8) error {
	return require(z.literals.build(literals, literalSymbols, literalBits) &&
		z.distances.build(distances, distanceSymbols, distanceBits))
}

// readCodes reads the lengths of a block's codes, which have a code of their own.
func (z *Reader) readCodes() error {
	const mostLiterals, mostDistances = 286, 30
	literals := 257 + z.in.number(5)
	distances := 1 + z.in.number(5)
	order := [...]int{16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15}
	var own [len(order)]uint8
	for _, symbol := range order[:4+z.in.number(4)] {
		own[symbol] = uint8(z.in.number(3))
	}
	if literals > mostLiterals || distances > mostDistances || !z.distances.build(own[:], literalSymbols, lengthBits) {
		return errCorrupt
	}
	var room [mostLiterals + mostDistances]uint8
	lengths := room[:literals+distances]
	if err := z.readLengths(lengths, &z.distances); err != nil {
		return err
	}
	return z.useCodes(lengths[:literals], lengths[literals:])
}

func (z *Reader) readLengths(dst []uint8, code *table) error {
	const again, fewZeros, manyZeros = 16, 17, 18
	for at := 0; at < len(dst); {
		e := code[z.in.peek()%(1<<lengthBits)]
		z.in.skip(uint(e & 63))
		length, times := uint8(e>>16), 1
		switch {
		case e == 0, length == again && at == 0:
			return errCorrupt
		case length == again:
			length, times = dst[at-1], 3+z.in.number(2)
		case length == fewZeros:
			length, times = 0, 3+z.in.number(3)
		case length == manyZeros:
			length, times = 0, 11+z.in.number(7)
		}
		if at+times > len(dst) {
			return errCorrupt
		}
		for range times {
			dst[at] = length
			at++
		}
	}
	return nil
}

// decode is the hot loop. It goes on until the block ends, the stride is full, or the input needs more.
func (z *Reader) decode() (err error) {
	const lookahead = 8
	z.in.need(2 * lookahead)
	in, out := &z.in.data, &z.out
	next, count := z.in.bits, z.in.count
	at, end := z.in.at, z.end
	lastAt := max(z.in.end-lookahead, at)
	for at <= lastAt && end < history+stride {
		// One load has the bits of three short literals, or of a whole match.
		next |= binary.LittleEndian.Uint64(in[at:at+8]) << (count & 63)
		at += int(63-count) >> 3
		count |= 56
		e := z.literals[next%(1<<literalBits)]
		if e&isLiteral != 0 {
			for range 3 {
				out[end] = byte(e >> 16)
				end++
				next >>= e & 63
				count -= uint(e & 63)
				e = z.literals[next%(1<<literalBits)]
				if e&isLiteral == 0 {
					break
				}
			}
			continue
		}
		if e&isLink != 0 {
			e = z.literals.follow(e, next, literalBits)
		}
		length := valueOf(e, next)
		next >>= e & 63
		count -= uint(e & 63)
		if e&isMatch == 0 {
			if e&isLiteral != 0 {
				out[end] = byte(e >> 16)
				end++
				continue
			}
			err = require(e&isBlockEnd != 0)
			z.endBlock()
			break
		}

		e = z.distances[next%(1<<distanceBits)]
		if e&isLink != 0 {
			e = z.distances.follow(e, next, distanceBits)
		}
		from := end - valueOf(e, next)
		next >>= e & 63
		count -= uint(e & 63)
		if e&isMatch == 0 || from < z.start {
			err = errCorrupt
			break
		}
		const word = 16
		if length <= word && end-from >= length {
			*(*[word]byte)(out[end : end+word]) = *(*[word]byte)(out[from : from+word])
		} else {
			repeat(out[from:end+length], end-from)
		}
		end += length
	}
	z.in.bits, z.in.count = next, count
	z.in.at, z.end = at, end
	return err
}

// repeat fills a text with copies of its first n bytes.
func repeat(text []byte, n int) {
	for n < len(text) {
		n += copy(text[n:], text[:n])
	}
}
