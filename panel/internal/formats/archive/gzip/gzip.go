// Package gzip expands gzip data (RFC 1952 and 1951). Expanding is nearly all the time of reading such a file, and
// this decoder takes less of it than the libraries, since it loads eight bytes at a time and copies by words.
package gzip

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
)

var (
	errHeader   = errors.New("gzip: invalid header")
	errChecksum = errors.New("gzip: invalid checksum")
	errCorrupt  = errors.New("gzip: corrupt input")
)

const (
	history = 32 << 10  // how far back a match may lie
	stride  = 256 << 10 // the bytes that are expanded at a time
	overrun = 512       // more than the last match of a stride can write
)

// A Reader expands each member of a file in turn.
type Reader struct {
	in input

	// out has the history, and then the bytes from unread up to end that have yet to be read.
	out         [history + stride + overrun]byte
	unread, end int
	start       int // of the member, in out; no match may reach before it
	err         error

	checksum, size uint32 // of the member so far
	// step goes on with the stream. It returns once it has filled the stride, or needs another step.
	step func(*Reader) error
	block
}

// NewReader reads the first header.
func NewReader(r io.Reader) (*Reader, error) {
	z := &Reader{in: input{source: r}}
	if err := z.readHeader(); err != nil {
		return nil, err
	}
	return z, nil
}

func (z *Reader) Read(p []byte) (int, error) {
	for z.unread == z.end {
		if z.err != nil {
			return 0, z.err
		}
		z.expand()
	}
	n := copy(p, z.out[z.unread:z.end])
	z.unread += n
	return n, nil
}

// expand takes one step. Nothing that comes of a faulty one is read.
func (z *Reader) expand() {
	if z.end >= history+stride {
		moved := z.end - history
		copy(z.out[:], z.out[moved:z.end])
		z.start = max(z.start-moved, 0)
		z.unread, z.end = history, history
	}
	z.err = z.step(z)
	if z.in.isOverdrawn() {
		z.err = z.in.shortage()
	}
	if z.err != nil {
		z.end = z.unread
	}
	z.checksum = crc32.Update(z.checksum, crc32.IEEETable, z.out[z.unread:z.end])
	z.size += uint32(z.end - z.unread)
}

func (z *Reader) readHeader() error {
	const hasChecksum, hasExtra, hasName, hasComment = 2, 4, 8, 16
	var sum uint32
	next := func(n int) []byte {
		data := z.in.bytes(n)
		sum = crc32.Update(sum, crc32.IEEETable, data)
		return data
	}
	fixed := next(10)
	flags := fixed[3]
	valid := string(fixed[:3]) == "\x1f\x8b\x08"
	if valid && flags&hasExtra != 0 {
		next(int(binary.LittleEndian.Uint16(next(2))))
	}
	for _, text := range []byte{hasName, hasComment} {
		for more := valid && flags&text != 0; more; {
			more = next(1)[0] != 0
		}
	}
	if want := uint16(sum); valid && flags&hasChecksum != 0 {
		valid = binary.LittleEndian.Uint16(next(2)) == want
	}
	switch {
	case z.in.isOverdrawn():
		return z.in.shortage()
	case !valid:
		return errHeader
	}
	z.start = z.end
	z.checksum, z.size = 0, 0
	z.step = (*Reader).readBlockHeader
	return nil
}

// readTrailer goes on to the next member, if there is one.
func (z *Reader) readTrailer() error {
	trailer := z.in.bytes(8)
	if binary.LittleEndian.Uint32(trailer) != z.checksum || binary.LittleEndian.Uint32(trailer[4:]) != z.size {
		return errChecksum
	}
	for !z.in.isAtEnd() {
		if z.in.data[z.in.at] != 0 {
			return z.readHeader()
		}
		z.in.at++ // a tape or a download may pad the file with zeros
	}
	return z.in.err
}
