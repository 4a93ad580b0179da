package read

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"slices"

	"github.com/apm/apm/panel/internal/scan"
)

// defaultChunkSize keeps a chunk and its index in the second-level cache.
const defaultChunkSize = 256 << 10

// A splitter cuts a stream into chunks of whole records. A line end inside quotes is never taken for the end of one.
type splitter struct {
	text  io.Reader
	size  int    // of a chunk; zero for the default
	carry []byte // the start of a record that the last chunk cut
	done  bool

	// isFooter, if set, knows the lines that may follow the data. They are held back, in case that they do.
	isFooter  func(line string) bool
	delimiter byte
	footer    string
}

// read reads the next chunk into r. It doubles the chunk until it holds a whole record.
func (s *splitter) read(r *records) (err error) {
	text := r.text[:0]
	text = append(text, s.carry...)
	for want := cmp.Or(s.size, defaultChunkSize); ; want = len(text) {
		text, err = fill(text, want, s.text)
		r.quoted = bytes.IndexByte(text, '"') >= 0
		if errors.Is(err, io.EOF) {
			s.done = true
			if len(text) > 0 && text[len(text)-1] != '\n' {
				text = append(text, '\n')
			}
			end := s.footerStart(text, r.quoted)
			s.footer = string(text[end:])
			r.text = text[:end]
			return nil
		}
		if err != nil {
			return err
		}
		records := text[:lastRecordEnd(text, r.quoted)]
		if cut := s.footerStart(records, r.quoted); cut > 0 {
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
