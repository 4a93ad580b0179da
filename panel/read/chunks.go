package read

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel/read/internal/scan"
)

// defaultChunkSize keeps a chunk and its index in the second-level cache.
const defaultChunkSize = 256 << 10

// A splitter deals out a stream in chunks of whole records. Workers take turns
// to read, so one mechanism serves files, pipes and compressed data, and a
// line end inside quotes is never taken for the end of a record.
type splitter struct {
	head    *header
	size    int // of a chunk
	workers int

	mu    sync.Mutex // guards the rest
	text  io.Reader
	carry []byte // the start of a record that the last chunk cut
	parts []*part
	done  bool
}

func newSplitter(text io.Reader, head *header, size, threads int) *splitter {
	return &splitter{text: text, head: head, size: cmp.Or(size, defaultChunkSize), workers: parallel.Workers(threads)}
}

// A chunkParser reads a chunk's records into its part.
type chunkParser func(worker int, r *records, p *part) error

// each parses every chunk, and returns the parts in order or the first error in the file.
func (s *splitter) each(ctx context.Context, parse chunkParser) ([]*part, error) {
	err := parallel.For(ctx, s.workers, s.workers, func(worker, _ int) error {
		s.work(ctx, worker, parse)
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
		p.firstLine = line
		line += p.lineCount
	}
	return s.parts, nil
}

// work parses chunks until there are no more, or one has a fault.
func (s *splitter) work(ctx context.Context, worker int, parse chunkParser) {
	var r records
	for ctx.Err() == nil {
		p := s.next(&r)
		if p == nil || p.err != nil {
			return
		}
		p.worker = worker
		// The rows above a malformed record are parsed all the same, since they may hold an earlier fault.
		malformed := r.index(s.head, p)
		p.err = parse(worker, &r, p)
		if p.err == nil {
			p.err = malformed
		}
		if p.err != nil {
			s.stop()
		}
	}
}

func (s *splitter) stop() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.done = true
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
	if err := s.readChunk(r); err != nil {
		p.err = err
		s.done = true
	}
	return p
}

// readChunk doubles the chunk until it holds a whole record. The caller holds the lock.
func (s *splitter) readChunk(r *records) (err error) {
	text := r.text[:0]
	text = append(text, s.carry...)
	for want := s.size; ; want = len(text) {
		text, err = fill(text, want, s.text)
		r.quoted = bytes.IndexByte(text, '"') >= 0
		if errors.Is(err, io.EOF) {
			s.done = true
			if len(text) > 0 && text[len(text)-1] != '\n' {
				text = append(text, '\n')
			}
			r.text = text
			return nil
		}
		if err != nil {
			return err
		}
		if cut := lastRecordEnd(text, r.quoted); cut > 0 {
			r.text = text[:cut]
			s.carry = append(s.carry[:0], text[cut:]...)
			return nil
		}
		if len(text) > maxLine {
			return &LineError{Err: errLongLine}
		}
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
	quotes := bytes.Count(text[:end], quote)
	for quotes%2 == 1 {
		previous := bytes.LastIndexByte(text[:end-1], '\n') + 1
		quotes -= bytes.Count(text[previous:end], quote)
		end = previous
	}
	return end
}
