package read

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"
	"path"
	"strings"
)

// openZip returns the archive's only file, the one that was asked for, or a sheet if it is a workbook.
func (j *job) openZip(whole *io.SectionReader) (io.Reader, error) {
	archive, err := zip.NewReader(whole, whole.Size())
	if err != nil {
		return nil, damaged("zip", err)
	}
	for _, f := range archive.File {
		if err := checkName(whole, f); err != nil {
			return nil, damaged("zip", err)
		}
	}
	var files []*zip.File
	var names []string
	for _, f := range archive.File {
		if f.Name == workbookPart {
			return j.openWorkbook(whole, archive)
		}
		hidden := strings.HasPrefix(path.Base(f.Name), ".")
		if !f.FileInfo().IsDir() && !hidden {
			files = append(files, f)
			names = append(names, f.Name)
		}
	}
	chosen := 0
	if len(files) != 1 {
		chosen, err = j.pick("files", names, noDefault)
		if err != nil {
			return nil, err
		}
	}
	member, err := files[chosen].Open()
	if err != nil {
		return nil, damaged("zip", err)
	}
	j.noteFormat("zip")
	return newExpander(member, "zip", whole.Size), nil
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
