package gzip

import (
	"encoding/binary"
	"errors"
	"io"
)

const (
	inputSize = 128 << 10
	// padding is the zeros that follow the data once they have ended, so that a decoder may look before it checks.
	padding = 1 << 16
)

// input is the compressed data as a stream of bits, lowest first.
type input struct {
	source io.Reader
	err    error // of the source, once it has ended

	data    [inputSize + padding]byte
	at, end int
	// bits has the next count bits, and may have more of what follows above them.
	bits  uint64
	count uint
}

// need makes n bytes readable, which are zeros beyond the end of the source. n is at most the padding.
func (in *input) need(n int) {
	if in.at+n <= in.end {
		return
	}
	// The bytes whose bits are still unused stay, since they may be given back.
	from := max(min(in.at, in.end)-8, 0)
	in.end = copy(in.data[:], in.data[from:in.end])
	in.at = min(in.at-from, in.end+16) // which is as overdrawn as any more
	for in.err == nil && in.at+n > in.end {
		var got int
		got, in.err = in.source.Read(in.data[in.end:inputSize])
		in.end += got
	}
	if in.at+n > in.end {
		clear(in.data[in.end : in.at+n])
	}
}

// peek returns at least the next 56 bits.
func (in *input) peek() uint64 {
	in.need(8)
	in.bits |= binary.LittleEndian.Uint64(in.data[in.at:]) << in.count
	in.at += int(63-in.count) / 8
	in.count |= 56
	return in.bits
}

func (in *input) skip(n uint) {
	in.bits >>= n
	in.count -= n
}

func (in *input) number(n uint) int {
	x := in.peek() & (1<<n - 1)
	in.skip(n)
	return int(x)
}

// align drops the rest of a byte, and gives back the whole ones.
func (in *input) align() {
	in.at -= int(in.count / 8)
	in.bits, in.count = 0, 0
}

// bytes returns the next n whole bytes, which last until the next call.
func (in *input) bytes(n int) []byte {
	in.align()
	in.need(n)
	in.at += n
	return in.data[in.at-n : in.at]
}

func (in *input) isAtEnd() bool {
	in.align()
	in.need(1)
	return in.at >= in.end
}

// isOverdrawn reports whether some of the padding has been used.
func (in *input) isOverdrawn() bool { return in.at-int(in.count/8) > in.end }

// shortage is the error for that.
func (in *input) shortage() error {
	if errors.Is(in.err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return in.err
}
