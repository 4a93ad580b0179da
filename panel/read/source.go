package read

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// sniffSize is how many bytes are looked at to tell a format.
const sniffSize = 64 << 10

// The bytes with which some formats start.
const (
	gzipMagic     = "\x1f\x8b"
	zstdMagic     = "\x28\xb5\x2f\xfd"
	zipMagic      = "PK\x03\x04"
	parquetMagic  = "PAR1"
	byteOrderMark = "\ufeff"
)

// decode unwraps r, layer by layer, to delimited text with no byte-order mark and with lines that end in LF or CRLF.
// whole is the same data with random access, or nil.
func (j *job) decode(r io.Reader, whole *io.SectionReader) (*bufio.Reader, error) {
	for range maxLayers + 1 {
		text := bufio.NewReaderSize(r, sniffSize)
		head, err := text.Peek(sniffSize)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		inner, err := j.unwrap(text, head, whole)
		if err != nil {
			return nil, err
		}
		if inner == nil {
			return plainText(text, head), nil
		}
		r = inner
		whole = nil // only the outermost layer has random access
	}
	return nil, fmt.Errorf("%w: it has more than %d layers of compression", ErrLimit, maxLayers)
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

// unwrap returns what is inside one layer, or nil for plain text.
func (j *job) unwrap(text *bufio.Reader, head []byte, whole *io.SectionReader) (io.Reader, error) {
	has := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	source := &counter{Reader: text}
	expand := func(kind string, r io.Reader, err error) (io.Reader, error) {
		if err != nil {
			return nil, damaged(kind, err)
		}
		j.noteFormat(kind)
		return newExpander(r, kind, func() int64 { return source.done }), nil
	}
	switch {
	case has(gzipMagic):
		z, err := gzip.NewReader(source)
		return expand("gzip", z, err)
	case has(zstdMagic):
		z, err := zstd.NewReader(source, zstd.WithDecoderConcurrency(1)) // which starts no goroutine to stop
		return expand("zstd", z, err)
	case has(zipMagic):
		whole, err := randomAccess(text, whole)
		if err != nil {
			return nil, err
		}
		return j.openZip(whole)
	case has(parquetMagic):
		whole, err := randomAccess(text, whole)
		if err != nil {
			return nil, err
		}
		return j.openParquet(whole)
	}
	if order, wide := utf16Order(head); wide {
		j.noteFormat("utf-16")
		decoder := unicode.UTF16(order, unicode.UseBOM).NewDecoder()
		return transform.NewReader(text, decoder), nil
	}
	return nil, refuseBinary(head)
}

// randomAccess returns whole, or if that is nil reads r into memory.
func randomAccess(r io.Reader, whole *io.SectionReader) (*io.SectionReader, error) {
	if whole != nil {
		return whole, nil
	}
	data, err := readAll(r)
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), nil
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

const (
	stataAdvice = "it is a Stata file; in Stata, run: export delimited using data.csv, nolabel"
	sasAdvice   = "it is a SAS file; in SAS, run: proc export data=NAME outfile='data.csv' dbms=csv; run;"
)

// foreignFormats are those that we know by their first bytes, and do not read.
var foreignFormats = []struct{ magic, advice string }{
	{"<stata_dta>", stataAdvice},
	{"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xc2\xea\x81\x60", sasAdvice},
	{"HEADER RECORD*******LIB", sasAdvice},
	{"\xd0\xcf\x11\xe0", "it is an old or encrypted Excel file; save it as .xlsx or CSV"},
	{"BZh", "it is compressed with bzip2; unpack it, or use gzip or zstd"},
	{"\xfd7zXZ", "it is compressed with xz; unpack it, or use gzip or zstd"},
}

// refuseBinary returns nil for text, and for other data an error that says what to do.
func refuseBinary(head []byte) error {
	for _, known := range foreignFormats {
		if bytes.HasPrefix(head, []byte(known.magic)) {
			return fmt.Errorf("%w: %s", ErrFormat, known.advice)
		}
	}
	switch {
	case isOldStata(head):
		return fmt.Errorf("%w: %s", ErrFormat, stataAdvice)
	case bytes.IndexByte(head, 0) >= 0:
		return fmt.Errorf("%w: it is not text, a workbook or Parquet; save it as CSV", ErrFormat)
	}
	return nil
}

// isOldStata recognises the files of Stata 12 and before, which have no magic word.
func isOldStata(head []byte) bool {
	if len(head) <= 3 {
		return false
	}
	version := head[0]
	byteOrder := head[1]
	fileType := head[2]
	return version >= 102 && version <= 116 && (byteOrder == 1 || byteOrder == 2) && fileType == 1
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

// progressReader reports after each read.
type progressReader struct {
	counter
	total  int64
	report func(done, total int64)
}

func (r *progressReader) Read(p []byte) (int, error) {
	n, err := r.counter.Read(p)
	r.report(r.done, r.total)
	return n, err
}
