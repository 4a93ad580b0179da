package read

import (
	"archive/zip"
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const sniffSize = 64 << 10

// decode unwraps r, layer by layer, to delimited text with no byte-order mark and with lines that end in LF or CRLF.
// whole is the same data with random access, or nil.
func (j *job) decode(r io.Reader, whole *io.SectionReader) (*bufio.Reader, error) {
	for range maxLayers + 1 {
		text := bufio.NewReaderSize(r, sniffSize)
		head, err := text.Peek(sniffSize)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		if r, err = j.unwrap(text, head, whole); err != nil {
			return nil, err
		}
		if whole = nil; r != nil {
			continue
		}
		if bytes.IndexByte(head, '\n') < 0 && bytes.IndexByte(head[:max(0, len(head)-1)], '\r') >= 0 {
			text = bufio.NewReaderSize(returnsAsFeeds{text}, sniffSize)
		}
		for mark, _ := text.Peek(3); string(mark) == "\ufeff"; mark, _ = text.Peek(3) {
			_, _ = text.Discard(3) // cannot fail: the bytes are buffered
		}
		return text, nil
	}
	return nil, fmt.Errorf("%w: it has more than %d layers of compression", ErrLimit, maxLayers)
}

// unwrap returns what is inside one layer, or nil for plain text.
func (j *job) unwrap(text *bufio.Reader, head []byte, whole *io.SectionReader) (io.Reader, error) {
	has := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	source := &counter{Reader: text}
	expand := func(kind string, r io.Reader, err error) (io.Reader, error) {
		if err != nil {
			return nil, damaged(kind, err)
		}
		j.report.Format = append(j.report.Format, kind)
		return &expander{counter{Reader: r}, kind, func() int64 { return source.done }}, nil
	}
	switch order, wide := utf16Order(head); {
	case has("\x1f\x8b"):
		z, err := gzip.NewReader(source)
		return expand("gzip", z, err)
	case has("\x28\xb5\x2f\xfd"):
		z, err := zstd.NewReader(source, zstd.WithDecoderConcurrency(1)) // which starts no goroutine to stop
		return expand("zstd", z, err)
	case has("PK\x03\x04") || has("PAR1"):
		parquet := has("PAR1")
		if whole == nil {
			data, err := readAll(text)
			if err != nil {
				return nil, err
			}
			whole = io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data)))
		}
		if parquet {
			return j.openParquet(whole)
		}
		return j.openZip(whole)
	case wide:
		j.report.Format = append(j.report.Format, "utf-16")
		return transform.NewReader(text, unicode.UTF16(order, unicode.UseBOM).NewDecoder()), nil
	}
	return nil, refuseBinary(head)
}

// utf16Order recognises UTF-16 by its mark, or by the zeros beside its first characters.
func utf16Order(head []byte) (unicode.Endianness, bool) {
	if len(head) < 8 {
		return unicode.LittleEndian, false
	}
	even, odd := []byte{head[0], head[2], head[4], head[6]}, []byte{head[1], head[3], head[5], head[7]}
	alone := func(text, zeros []byte) bool { return slices.Min(text) >= '\t' && slices.Max(zeros) == 0 }
	if string(head[:2]) == "\xfe\xff" || alone(odd, even) {
		return unicode.BigEndian, true
	}
	return unicode.LittleEndian, string(head[:2]) == "\xff\xfe" || alone(even, odd)
}

func refuseBinary(head []byte) error {
	const stata = "it is a Stata file; in Stata, run: export delimited using data.csv, nolabel"
	const sas = "it is a SAS file; in SAS, run: proc export data=NAME outfile='data.csv' dbms=csv; run;"
	for _, known := range [][2]string{
		{"<stata_dta>", stata},
		{"\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xc2\xea\x81\x60", sas}, {"HEADER RECORD*******LIB", sas},
		{"\xd0\xcf\x11\xe0", "it is an old or encrypted Excel file; save it as .xlsx or CSV"},
		{"BZh", "it is compressed with bzip2; unpack it, or use gzip or zstd"}, {"\xfd7zXZ", "it is compressed with xz; unpack it, or use gzip or zstd"},
	} {
		if bytes.HasPrefix(head, []byte(known[0])) {
			return fmt.Errorf("%w: %s", ErrFormat, known[1])
		}
	}
	switch {
	case len(head) > 3 && head[0] >= 102 && head[0] <= 116 && (head[1] == 1 || head[1] == 2) && head[2] == 1: // Stata 12 and before
		return fmt.Errorf("%w: %s", ErrFormat, stata)
	case bytes.IndexByte(head, 0) >= 0:
		return fmt.Errorf("%w: it is not text, a workbook or Parquet; save it as CSV", ErrFormat)
	}
	return nil
}

func (j *job) openZip(whole *io.SectionReader) (io.Reader, error) {
	archive, err := zip.NewReader(whole, whole.Size())
	if err != nil {
		return nil, damaged("zip", err)
	}
	var files []*zip.File
	var names []string
	for _, f := range archive.File {
		if err := checkName(whole, f); err != nil {
			return nil, damaged("zip", err)
		}
	}
	for _, f := range archive.File {
		if f.Name == "xl/workbook.xml" {
			return j.openWorkbook(whole, archive)
		}
		if !f.FileInfo().IsDir() && !strings.HasPrefix(path.Base(f.Name), ".") {
			files, names = append(files, f), append(names, f.Name)
		}
	}
	i := 0
	if len(files) != 1 {
		if i, err = j.pick("files", names, -1); err != nil {
			return nil, err
		}
	}
	member, err := files[i].Open()
	if err != nil {
		return nil, damaged("zip", err)
	}
	j.report.Format = append(j.report.Format, "zip")
	return &expander{counter{Reader: member}, "zip", whole.Size}, nil
}

// checkName compares the two copies of a member's name, which no checksum covers. Under a damaged name a part would seem absent.
func checkName(whole io.ReaderAt, f *zip.File) error {
	const longestExtra = 1 << 16
	data, err := f.DataOffset()
	if err != nil {
		return err
	}
	for _, extra := range []int{64, longestExtra} {
		head := make([]byte, min(max(data, 0), int64(len(f.Name)+extra)))
		if _, err := whole.ReadAt(head, data-int64(len(head))); err != nil {
			return err
		}
		if bytes.Contains(head, []byte(f.Name)) {
			return nil
		}
	}
	return fmt.Errorf("the member %.80q has two names", f.Name)
}

// pick uses up Options.Table to choose among names. Without it, it returns the default, which is -1 if a choice is needed.
func (j *job) pick(what string, names []string, byDefault int) (int, error) {
	asked := j.Table
	if j.Table = ""; asked == "" && byDefault >= 0 {
		return byDefault, nil
	}
	if i := slices.IndexFunc(names, func(name string) bool { return asked != "" && strings.EqualFold(name, asked) }); i >= 0 {
		return i, nil
	}
	if n, err := strconv.Atoi(asked); err == nil && n >= 1 && n <= len(names) {
		return n - 1, nil
	}
	part, numbered, found := regexp.MustCompile("(?i)"+regexp.QuoteMeta(strings.ToValidUTF8(asked, "?"))), make([]string, len(names)), []int(nil)
	for i, name := range names {
		if numbered[i] = fmt.Sprintf("%d %q", i+1, name); asked != "" && part.MatchString(name) {
			found = append(found, i)
		}
	}
	if len(found) == 1 {
		return found[0], nil
	}
	if asked != "" {
		return 0, fmt.Errorf("%w: %q matches %d of its %s: %.2000s", ErrTable, asked, len(found), what, strings.Join(numbered, ", "))
	}
	return 0, fmt.Errorf("%w: it holds %d %s: %.2000s", ErrTable, len(names), what, strings.Join(numbered, ", "))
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
	counter
	total  int64
	report func(done, total int64)
}

func (r *progressReader) Read(p []byte) (int, error) {
	n, err := r.counter.Read(p)
	r.report(r.done, r.total)
	return n, err
}
