package read

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/apm/apm/panel/internal/source"
)

// sniffSize is how many bytes are looked at to tell a format.
const sniffSize = 64 << 10

const byteOrderMark = "\ufeff"

// unwrap takes the layers off a file, down to a typed table, or to delimited text with no byte-order mark and with
// lines that end in LF or CRLF.
func (j *job) unwrap(s *sheet, r io.Reader) error {
	in := &source.Input{Host: host{j}}
	if at, ok := r.(io.ReaderAt); ok && s.size > 0 {
		in.Whole = io.NewSectionReader(at, 0, s.size)
	}
	counted := &progressReader{Reader: r, progress: &j.progress}
	if !s.inArchive { // whose own bytes are counted
		r = counted
	}
	for range maxLayers + 1 {
		text := bufio.NewReaderSize(r, sniffSize)
		head, err := text.Peek(sniffSize)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		in.Stream = text
		inner, err := j.openLayer(in, head)
		switch {
		case err != nil:
			return err
		case inner.Table != nil:
			s.typed = &typedColumns{table: inner.Table, rows: inner.Table.Rows(), bytes: max(s.size-counted.own, 0)}
			return nil
		case inner.Members != nil && len(j.paths) > 1:
			return chooseAmong("files", inner.Members)
		case inner.Members != nil:
			s.members = inner.Members
			return nil
		case inner.Stream == nil:
			j.previewText(s.name, head)
			s.text = plainText(text, head)
			return nil
		}
		r = inner.Stream
		s.packed = true
		in = &source.Input{Host: in.Host} // only the outermost layer has random access
	}
	return fmt.Errorf("%w: it has more than %d layers of compression", ErrLimit, maxLayers)
}

// openLayer returns what is inside one layer, which is nothing for plain text.
func (j *job) openLayer(in *source.Input, head []byte) (source.Contents, error) {
	for _, format := range j.formats {
		if format.Is(head) {
			return format.Open(in)
		}
	}
	if err := refuseForeign(head); err != nil {
		return source.Contents{}, err
	}
	if order, wide := utf16Order(head); wide {
		j.noteFormat("utf-16")
		decoder := unicode.UTF16(order, unicode.UseBOM).NewDecoder()
		return source.Contents{Stream: transform.NewReader(in.Stream, decoder)}, nil
	}
	return source.Contents{}, j.refuseBinary(head)
}

// A host is a job, as a format sees it.
type host struct{ j *job }

func (h host) NoteFormat(name string)          { h.j.noteFormat(name) }
func (h host) Note(format string, args ...any) { h.j.note(format, args...) }

func (h host) Pick(what string, names []string, byDefault int) (index int, asked bool, err error) {
	asked = h.j.Table != ""
	index, err = h.j.pick(what, names, byDefault)
	return index, asked, err
}

func (h host) HasHeader(text []byte) bool {
	own := h.j.another(h.j.name) // whose notes come again with the reading itself
	own.dates = h.j.dates
	found, _, err := own.scanHeader(bufio.NewReader(bytes.NewReader(text)))
	return found != nil || errors.Is(err, ErrPrices) || errors.Is(err, ErrColumns)
}

func (h host) WantsYields() bool { return h.j.yields }

func (h host) CountDays(from1904 bool) {
	h.j.dates.native = true
	h.j.dates.from1904 = from1904
}

// plainText mends lines that end in CR alone, and drops byte-order marks. head is the start of text.
func plainText(text *bufio.Reader, head []byte) *bufio.Reader {
	allButLast := head[:max(0, len(head)-1)] // a CR at the very end may have its LF still to come
	if bytes.IndexByte(head, '\n') < 0 && bytes.IndexByte(allButLast, '\r') >= 0 {
		text = bufio.NewReaderSize(returnsAsFeeds{text}, sniffSize)
	}
	for {
		start, _ := text.Peek(len(byteOrderMark))
		if string(start) != byteOrderMark {
			return text
		}
		_, _ = text.Discard(len(byteOrderMark)) // cannot fail: the bytes are buffered
	}
}

// utf16Order recognises UTF-16 by its mark, or by the zeros beside its first characters.
func utf16Order(head []byte) (unicode.Endianness, bool) {
	if len(head) < 8 {
		return unicode.LittleEndian, false
	}
	even := []byte{head[0], head[2], head[4], head[6]}
	odd := []byte{head[1], head[3], head[5], head[7]}
	alone := func(text, zeros []byte) bool { return slices.Min(text) >= '\t' && slices.Max(zeros) == 0 }
	if string(head[:2]) == "\xfe\xff" || alone(odd, even) {
		return unicode.BigEndian, true
	}
	return unicode.LittleEndian, string(head[:2]) == "\xff\xfe" || alone(even, odd)
}

// returnsAsFeeds reads text whose lines end in CR alone.
type returnsAsFeeds struct{ text io.Reader }

func (r returnsAsFeeds) Read(p []byte) (int, error) {
	n, err := r.text.Read(p)
	for i, c := range p[:n] {
		if c == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}
