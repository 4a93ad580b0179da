package stata

import (
	"bufio"
	"bytes"
	"io"
)

// A scanner reads a file in order. It keeps its first error, after which it gives nothing but zeros.
type scanner struct {
	r         *bufio.Reader
	at, size  int64
	bigEndian bool
	room      []byte
	err       error
}

func (t *table) scanFrom(at int64) *scanner {
	size := t.file.Size()
	rest := io.NewSectionReader(t.file, at, size-at)
	return &scanner{r: bufio.NewReader(rest), at: at, size: size, bigEndian: t.bigEndian}
}

func (s *scanner) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// advance counts n bytes as read, if there are so many.
func (s *scanner) advance(n int64) bool {
	if n > s.size-s.at {
		s.fail(damaged("it ends %d bytes into a part of %d", s.size-s.at, n))
	}
	if s.err != nil {
		return false
	}
	s.at += n
	return true
}

// take returns n bytes, which last until the next call.
func (s *scanner) take(n int) []byte {
	if !s.advance(int64(n)) {
		return nil
	}
	if n > len(s.room) {
		s.room = make([]byte, n)
	}
	if _, err := io.ReadFull(s.r, s.room[:n]); err != nil {
		s.fail(damaged("%w", err))
		return nil
	}
	return s.room[:n]
}

func (s *scanner) skip(n int64) {
	if !s.advance(n) {
		return
	}
	if _, err := s.r.Discard(int(n)); err != nil {
		s.fail(damaged("%w", err))
	}
}

// number reads an unsigned one of so many bytes. It is negative only if it has eight and is absurd.
func (s *scanner) number(size int) int64 { return int64(unsigned(s.take(size), s.bigEndian)) }

// text reads one that has so many bytes of room.
func (s *scanner) text(size int) string { return string(terminated(s.take(size))) }

// accept steps over a tag if it comes next.
func (s *scanner) accept(tag string) bool {
	next, _ := s.r.Peek(len(tag)) // an error comes again with the next read
	if s.err != nil || string(next) != tag {
		return false
	}
	s.skip(int64(len(tag)))
	return true
}

func (s *scanner) expect(tag string) {
	if !s.accept(tag) {
		s.fail(damaged("%s is not at byte %d", tag, s.at))
	}
}

func unsigned(stored []byte, bigEndian bool) (x uint64) {
	for i, b := range stored {
		if bigEndian {
			x = x<<8 | uint64(b)
		} else {
			x |= uint64(b) << (8 * i)
		}
	}
	return x
}

// terminated returns a text up to its first zero, after which there may be anything.
func terminated(stored []byte) []byte {
	if end := bytes.IndexByte(stored, 0); end >= 0 {
		return stored[:end]
	}
	return stored
}
