package archive

import (
	"archive/tar"
	"errors"
	"io"

	"github.com/apm/apm/panel/internal/source"
)

// Tar is for the reader's list.
var Tar = source.Format{Is: isTar, Open: openTar}

func isTar(head []byte) bool {
	const magicAt = 257
	return len(head) > magicAt && source.Magic("ustar\x00", "ustar  \x00")(head[magicAt:])
}

func openTar(in *source.Input) (source.Contents, error) {
	whole, err := in.RandomAccess()
	if err != nil {
		return source.Contents{}, err
	}
	in.NoteFormat("tar")
	var members []source.Member
	archive := tar.NewReader(whole)
	for {
		file, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return choose(in, members)
		}
		if err != nil {
			return source.Contents{}, source.Damaged("tar", err)
		}
		start, _ := whole.Seek(0, io.SeekCurrent) // which cannot fail
		if file.Typeflag != tar.TypeReg {
			continue
		}
		if file.Size > whole.Size()-start {
			return source.Contents{}, source.Damaged("tar", io.ErrUnexpectedEOF)
		}
		open := func() (io.Reader, error) { return io.NewSectionReader(whole, start, file.Size), nil }
		members = append(members, source.Member{Name: file.Name, Open: open})
	}
}
