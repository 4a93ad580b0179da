package read

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel/read/internal/scan"
)

// defaultChunkSize keeps a chunk and its index in the second-level cache.
const defaultChunkSize = 256 << 10

// A part is what remains of a chunk once it is parsed.
type part struct {
	firstLine                  int     // known when all earlier parts are
	lineCount                  int     // lines in the chunk
	lines                      []int32 // each row's line within the chunk; nil if row r is line r
	rows                       int
	missing                    int
	filled, delisted, uncommon int   // what the rules did
	unpaid                     int   // CIZ rows that may lack their delisting return
	err                        error // a *LineError counts lines from 0 within the chunk

	worker int
	values []float64
	prices []float64 // of a long table, for the price screen
	// Likewise the market values, and those of NYSE stocks alone.
	sizes, nyseSizes []float64
	listings         []listing    // of a long table, if a rule needs the codes of the row before
	exits            map[int]exit // the rows that wait for those
	runs             []run        // of a long table
	columns          []int32      // of a wide table: the series of each value
	dated            []wideRow    // of a wide table
}

func (p *part) line(row int) int {
	if p.lines != nil {
		row = int(p.lines[row])
	}
	return p.firstLine + row
}

// A splitter deals out a stream in chunks of whole records. Workers take turns
// to read, so one mechanism serves files, pipes and compressed data, and a
// line end inside quotes is never taken for the end of a record.
type splitter struct {
	head    *header
	size    int
	workers int

	mu    sync.Mutex
	text  io.Reader
	carry []byte // the start of a record that the last chunk cut
	parts []*part
	done  bool
}

func newSplitter(text io.Reader, head *header, size, threads int) *splitter {
	return &splitter{text: text, head: head, size: cmp.Or(size, defaultChunkSize), workers: parallel.Workers(threads)}
}

// each parses every chunk, and returns the parts in order or the first error in the file.
func (s *splitter) each(ctx context.Context, parse func(worker int, r *records, p *part) error) ([]*part, error) {
	err := parallel.For(ctx, s.workers, s.workers, func(worker, _ int) error {
		var r records
		for ctx.Err() == nil {
			p := s.next(&r)
			if p == nil {
				break
			}
			if p.worker = worker; p.err == nil {
				malformed := r.index(s.head, p) // the rows above it may hold an earlier fault
				p.err = cmp.Or(parse(worker, &r, p), malformed)
			}
			if p.err != nil {
				s.mu.Lock()
				s.done = true
				s.mu.Unlock()
			}
		}
		return ctx.Err()
	})
	if err != nil {
		return nil, err
	}
	line := s.head.line + 1
	for _, p := range s.parts {
		if located, ok := errors.AsType[*LineError](p.err); ok {
			located.Line += line
		}
		if p.err != nil {
			return nil, p.err
		}
		p.firstLine, line = line, line+p.lineCount
	}
	return s.parts, nil
}

// next reads a chunk into r, and returns its part, or nil at the end.
func (s *splitter) next(r *records) *part {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.done {
		return nil
	}
	p := new(part)
	s.parts = append(s.parts, p)
	text := r.text[:0]
	text = append(text, s.carry...)
	for want := s.size; ; want = len(text) {
		var err error
		text, err = fill(text, want, s.text)
		cut := len(text)
		r.quoted = bytes.IndexByte(text, '"') >= 0
		switch {
		case errors.Is(err, io.EOF):
			s.done = true
			if cut > 0 && text[cut-1] != '\n' {
				text = append(text, '\n')
			}
			r.text = text
			return p
		case err == nil:
			if cut = lastRecordEnd(text, r.quoted); cut > 0 {
				r.text, s.carry = text[:cut], append(s.carry[:0], text[cut:]...)
				return p
			}
			if len(text) <= maxLine {
				continue
			}
			err = &LineError{Err: errLongLine}
		}
		p.err, s.done = err, true
		return p
	}
}

// fill appends n bytes of r to text, or fewer with an error, and leaves room to pad it.
// Unlike io.ReadFull it keeps the end of the data apart from a reader's own ErrUnexpectedEOF.
func fill(text []byte, n int, r io.Reader) ([]byte, error) {
	end := len(text) + n
	text = slices.Grow(text, n+1+scan.Padding)
	for len(text) < end {
		got, err := r.Read(text[len(text):end])
		text = text[:len(text)+got]
		if err != nil {
			return text, err
		}
	}
	return text, nil
}

// lastRecordEnd returns the offset after the last line feed outside quotes, or 0.
func lastRecordEnd(text []byte, quoted bool) int {
	end := bytes.LastIndexByte(text, '\n') + 1
	if !quoted {
		return end
	}
	quote := []byte{'"'}
	for open := bytes.Count(text[:end], quote); open%2 == 1; {
		previous := bytes.LastIndexByte(text[:end-1], '\n') + 1
		open -= bytes.Count(text[previous:end], quote)
		end = previous
	}
	return end
}

// An arena hands out slices from large blocks, so that parts waste no memory on rounding.
type arena struct {
	free  []float64
	block int
}

func (a *arena) take(n int) []float64 {
	if len(a.free) < n {
		a.free = bigmem.Floats(max(a.block, n))
		a.block = 1 << 20 // for a file that is more than one chunk
	}
	taken := a.free[:n]
	a.free = a.free[n:]
	return taken
}
