// Package source is what the reader and the file formats have in common. A [Format] opens a file, and gives
// either a stream, which may hold another format or text, or a [Table] of typed columns.
package source

import (
	"bytes"
	"io"
	"path"
	"slices"
	"strings"
)

// A Format is a kind of file or container.
type Format struct {
	// Is recognises it by the first 64 KB of a file, or all of a shorter one.
	Is   func(head []byte) bool
	Open func(in *Input) (Contents, error)
}

// Magic returns the Is of a format that starts with any of some texts.
func Magic(starts ...string) func(head []byte) bool {
	return func(head []byte) bool {
		for _, start := range starts {
			if bytes.HasPrefix(head, []byte(start)) {
				return true
			}
		}
		return false
	}
}

// Contents are what a format holds: a stream, a table, or the files of an archive.
type Contents struct {
	Stream  io.Reader
	Table   Table
	Members []Member
}

// A Member is a file in an archive. Several may be open at once.
type Member struct {
	Name string
	Open func() (io.Reader, error)
}

// MayBeData is false for the files that come with data, and are none.
func (m Member) MayBeData() bool {
	name, _, _ := strings.Cut(strings.ToLower(path.Base(m.Name)), ".")
	return !slices.Contains([]string{"readme", "license", "licence", "_success"}, name)
}

// An Input is the data that a format is to open.
type Input struct {
	// Stream has them from the start.
	Stream io.Reader
	// Whole is the same with random access, or nil. Formats take it through [Input.RandomAccess].
	Whole *io.SectionReader
	Host
}

// A Host is the reader, as a format sees it.
type Host interface {
	// NoteFormat records the format's name, and Note anything else that the user should know of the file.
	NoteFormat(name string)
	Note(format string, args ...any)
	// Pick chooses among the tables of a file, which are called what, as the user has asked.
	// If the user has not, it returns byDefault, or an error if that is NoDefault.
	Pick(what string, names []string, byDefault int) (index int, asked bool, err error)
	// HasHeader reports whether delimited text has a header above dated rows.
	HasHeader(text []byte) bool
	// WantsYields reports whether the file is read for zero-coupon yields.
	WantsYields() bool
	// CountDays says that a bare number, as a date, is a spreadsheet's count of days.
	CountDays(from1904 bool)
}

// NoDefault tells [Host.Pick] that a choice is needed.
const NoDefault = -1

// RandomAccess returns the whole of the data, which it reads into memory unless they are a plain file.
func (in *Input) RandomAccess() (*io.SectionReader, error) {
	if in.Whole != nil {
		return in.Whole, nil
	}
	data, err := ReadAll(in.Stream)
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))), nil
}
