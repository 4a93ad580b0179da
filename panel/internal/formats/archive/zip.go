package archive

import (
	"archive/zip"
	"bytes"
	"fmt"
	"io"

	"github.com/apm/apm/panel/internal/formats/workbook"
	"github.com/apm/apm/panel/internal/source"
)

// Zip is for the reader's list. A workbook is such an archive too.
var Zip = source.Format{Is: source.Magic("PK\x03\x04"), Open: openZip}

func openZip(in *source.Input) (contents source.Contents, err error) {
	whole, err := in.RandomAccess()
	if err != nil {
		return contents, err
	}
	archive, err := zip.NewReader(whole, whole.Size())
	if err != nil {
		return contents, source.Damaged("zip", err)
	}
	for _, f := range archive.File {
		if err := checkName(whole, f); err != nil {
			return contents, source.Damaged("zip", err)
		}
	}
	var members []source.Member
	var stated uint64 // size of them all, which the library holds each to
	for _, f := range archive.File {
		if f.Name == workbook.MainPart {
			contents.Stream, err = workbook.Open(in, whole, archive)
			return contents, err
		}
		if !f.FileInfo().IsDir() {
			members = append(members, zipMember(f, whole.Size()))
			stated += min(f.UncompressedSize64, source.MaxExpanded+1)
		}
	}
	if stated > uint64(source.ExpansionLimit(whole.Size(), source.MaxExpanded)) && len(members) > 1 {
		return contents, source.TooExpanded("zip", source.MaxExpanded)
	}
	in.NoteFormat("zip")
	return choose(in, members)
}

// zipMember takes the size of the archive.
func zipMember(f *zip.File, size int64) source.Member {
	return source.Member{Name: f.Name, Open: func() (io.Reader, error) {
		const isEncrypted = 1
		if f.Flags&isEncrypted != 0 {
			return nil, fmt.Errorf("%w: it is an encrypted zip file; unpack it with its password first",
				source.ErrFormat)
		}
		r, err := f.Open()
		if err != nil {
			return nil, source.Damaged("zip", err)
		}
		return source.Expand(r, "zip", func() int64 { return size }), nil
	}}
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
