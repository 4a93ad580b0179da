package archive

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/apm/apm/panel/internal/formats/workbook"
	"github.com/apm/apm/panel/internal/source"
)

// Zip is for the reader's list. A workbook is such an archive too.
var Zip = source.Format{Is: source.Magic("PK\x03\x04"), Open: func(in *source.Input) (source.Contents, error) {
	member, err := openZip(in)
	return source.Contents{Stream: member}, err
}}

// openZip returns the archive's only file, the one that was asked for, or a sheet if it is a workbook.
func openZip(in *source.Input) (io.Reader, error) {
	whole, err := in.RandomAccess()
	if err != nil {
		return nil, err
	}
	archive, err := zip.NewReader(whole, whole.Size())
	if err != nil {
		return nil, source.Damaged("zip", err)
	}
	for _, f := range archive.File {
		if err := checkName(whole, f); err != nil {
			return nil, source.Damaged("zip", err)
		}
	}
	var files []*zip.File
	var names []string
	for _, f := range archive.File {
		if f.Name == workbook.MainPart {
			return workbook.Open(in, whole, archive)
		}
		hidden := strings.HasPrefix(path.Base(f.Name), ".")
		if !f.FileInfo().IsDir() && !hidden {
			files = append(files, f)
			names = append(names, f.Name)
		}
	}
	chosen := 0
	if len(files) != 1 {
		chosen, _, err = in.Pick("files", names, source.NoDefault)
		if err != nil {
			return nil, err
		}
	}
	member, err := files[chosen].Open()
	if err != nil {
		return nil, source.Damaged("zip", err)
	}
	in.NoteFormat("zip")
	return source.Expand(member, "zip", whole.Size), nil
}

// checkName compares the two copies of a member's name, which no checksum covers.
// Under a damaged name a part would seem absent.
func checkName(whole io.ReaderAt, f *zip.File) error {
	// The second copy ends where an extra field begins, which lies just before the data.
	const (
		usualExtra   = 64
		longestExtra = 1 << 16
	)
	data, err := f.DataOffset()
	if err != nil {
		return err
	}
	for _, extra := range []int{usualExtra, longestExtra} {
		length := min(max(data, 0), int64(len(f.Name)+extra))
		head := make([]byte, length)
		if _, err := whole.ReadAt(head, data-length); err != nil {
			return err
		}
		if bytes.Contains(head, []byte(f.Name)) {
			return nil
		}
	}
	return fmt.Errorf("the member %.80q has two names", f.Name)
}
