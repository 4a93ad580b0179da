package read

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const sniffSize = 64 << 10

// decode returns the text in r, without compression or a byte-order mark, and with lines that end in LF or CRLF.
func decode(r io.Reader) (*bufio.Reader, error) {
	text := bufio.NewReaderSize(r, sniffSize)
	var unzipped, decoded bool
	for {
		head, err := text.Peek(sniffSize)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		has := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
		switch {
		case has("\x1f\x8b") && !unzipped:
			z, err := gzip.NewReader(text)
			if err != nil {
				return nil, damaged(err)
			}
			r, unzipped = gzipReader{z}, true
		case (has("\xff\xfe") || has("\xfe\xff")) && !decoded:
			r, decoded = transform.NewReader(text, unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder()), true
		case has("\xef\xbb\xbf"):
			_, _ = text.Discard(3) // cannot fail: the bytes are buffered
			continue
		case has("PK\x03\x04"):
			return nil, fmt.Errorf("%w: it is a zip archive or a workbook; unpack it, or save it as CSV", ErrFormat)
		case bytes.IndexByte(head, 0) >= 0:
			return nil, fmt.Errorf("%w: it is not text; save it as CSV in UTF-8, plain or gzip", ErrFormat)
		case bytes.IndexByte(head, '\n') < 0 && bytes.IndexByte(head[:max(0, len(head)-1)], '\r') >= 0:
			return bufio.NewReader(returnsAsFeeds{text}), nil
		default:
			return text, nil
		}
		text = bufio.NewReaderSize(r, sniffSize)
	}
}

func damaged(err error) error {
	return fmt.Errorf("%w: its gzip data are damaged or cut short (%w)", ErrFormat, err)
}

type gzipReader struct{ io.Reader }

func (z gzipReader) Read(p []byte) (int, error) {
	n, err := z.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(err)
	}
	return n, err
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

type progressReader struct {
	io.Reader
	done, total int64
	report      func(done, total int64)
}

func (r *progressReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.done += int64(n)
	r.report(r.done, r.total)
	return n, err
}
