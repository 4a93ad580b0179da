// Package sas reads SAS's .sas7bdat files as typed columns.
//
// SAS does not publish the format. This follows "SAS7BDAT Database Binary Format", by Shotwell, Cummins and others.
// A file is a header and pages of one size. A page has subheaders, which describe the columns or each hold one row of
// a compressed file, and it may have plain rows side by side.
package sas

import (
	"bytes"
	"fmt"
	"io"

	"github.com/apm/apm/panel/internal/source"
)

// Format is for the reader's list.
var Format = source.Format{Is: source.Magic(magic), Open: open}

const (
	kind  = "SAS"
	magic = "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xc2\xea\x81\x60" +
		"\xb3\x14\x11\xcf\xbd\x92\x08\x00\x09\xc7\x31\x8c\x18\x1f\x10\x11"

	// groupBytes is the size of a group of pages.
	groupBytes = 4 << 20
	// largestPage is far above what SAS chooses. It bounds a row too.
	largestPage = 64 << 20
)

// A table is an open file.
type table struct {
	file *io.SectionReader
	layout
	start    int64 // of the first page
	pageSize int
	pages    int64
	// mayLackPadding says that the rows after a page's pointers need not start at a multiple of eight bytes.
	mayLackPadding bool

	columns   []source.Column
	fields    []field
	rows      int64 // that are not deleted
	rowLength int
	expand    func(row, stored []byte) bool
	// described is the last subheader of the opening description. None up to there is a row.
	described place
}

// A layout says how a file writes its integers.
type layout struct {
	word      int // the bytes of most: four or eight
	bigEndian bool
}

// unsigned reads a number of so many bytes.
func (l layout) unsigned(stored []byte, size int) (x uint64) {
	for i, b := range stored[:size] {
		if l.bigEndian {
			x = x<<8 | uint64(b)
		} else {
			x |= uint64(b) << (8 * i)
		}
	}
	return x
}

func (l layout) short(stored []byte) int { return int(l.unsigned(stored, 2)) }

// long reads a word. It cuts an absurd one down to a number that is still absurd, but whose sums cannot overflow.
func (l layout) long(stored []byte) int64 { return int64(min(l.unsigned(stored, l.word), 1<<60)) }

// either chooses between the offsets of the two layouts.
func (l layout) either(narrow, wide int) int {
	if l.word == 4 {
		return narrow
	}
	return wide
}

func open(in *source.Input) (source.Contents, error) {
	whole, err := in.RandomAccess()
	if err != nil {
		return source.Contents{}, err
	}
	t := &table{file: whole}
	if err := t.readHeader(); err != nil {
		return source.Contents{}, err
	}
	d, err := t.findDescription()
	if err != nil {
		return source.Contents{}, err
	}
	if err := t.adopt(d); err != nil {
		return source.Contents{}, err
	}
	in.NoteFormat("sas")
	if d.deleted > 0 {
		in.Note("rows that are marked as deleted are not read: %d", d.deleted)
	}
	return source.Contents{Table: t}, nil
}

func (t *table) readHeader() error {
	const (
		size                           = 256 // of the part that is needed
		wordAt, paddingAt, byteOrderAt = 32, 35, 37
		sizesAt                        = 196 // or four bytes on, with padding
		yes                            = 0x33
	)
	header := make([]byte, size)
	if err := t.readAt(header, 0); err != nil {
		return err
	}
	t.layout = layout{word: 4, bigEndian: header[byteOrderAt] == 0}
	if header[wordAt] == yes {
		t.word = 8
	}
	sizes := header[sizesAt:]
	if header[paddingAt] == yes {
		sizes = sizes[4:]
	}
	t.start = int64(t.unsigned(sizes, 4))
	pageSize := t.unsigned(sizes[4:], 4)
	t.pages = t.long(sizes[8:])
	release := sizes[16+t.word:]
	t.mayLackPadding = bytes.HasPrefix(release[1:], []byte(".0000M0")) // as Stat/Transfer signs its files

	switch {
	case t.start < size || pageSize < size:
		return damaged("it has a header of %d bytes, and pages of %d", t.start, pageSize)
	case pageSize > largestPage:
		return fmt.Errorf("%w: its pages have %d bytes, and may have %d MB", source.ErrLimit, pageSize, largestPage>>20)
	}
	t.pageSize = int(pageSize)
	if room := max(t.file.Size()-t.start, 0) / int64(t.pageSize); t.pages > room {
		return damaged("it says that it has %d pages, and has room for %d", t.pages, room)
	}
	return nil
}

func (t *table) readAt(dst []byte, at int64) error {
	if n, err := t.file.ReadAt(dst, at); n < len(dst) {
		return source.Damaged(kind, err)
	}
	return nil
}

func damaged(format string, args ...any) error {
	return source.Damaged(kind, fmt.Errorf(format, args...))
}

func (t *table) Columns() []source.Column { return t.columns }
func (t *table) Rows() int64              { return t.rows }
func (t *table) Groups() int              { return int((t.pages-1)/t.groupPages()) + 1 }

func (t *table) groupPages() int64 { return int64(max(groupBytes/t.pageSize, 1)) }
