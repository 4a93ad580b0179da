// Package archive reads compressed files and zip archives.
package archive

import (
	"bufio"
	"compress/bzip2"
	"io"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/apm/apm/panel/internal/formats/archive/gzip"
	"github.com/apm/apm/panel/internal/source"
)

// The compressed streams, for the reader's list.
var (
	Gzip = compressed("gzip", source.Magic("\x1f\x8b"), func(r io.Reader) (io.Reader, error) {
		return gzip.NewReader(r)
	})
	Zstd = compressed("zstd", isZstd, func(r io.Reader) (io.Reader, error) {
		// One decoder starts no goroutine to stop. The window is the longest that zstd --long writes.
		return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(source.MaxInMemory))
	})
	Bzip2 = compressed("bzip2", isBzip2, func(r io.Reader) (io.Reader, error) {
		return bzip2.NewReader(r), nil
	})
	XZ = compressed("xz", source.Magic("\xfd7zXZ\x00"), func(r io.Reader) (io.Reader, error) {
		return xz.NewReader(r)
	})
)

// isZstd also knows a frame that is to be skipped, with which pzstd starts.
func isZstd(head []byte) bool {
	skippable := len(head) > 8 && head[0]>>4 == 5 && source.Magic("*M\x18")(head[1:])
	return skippable || source.Magic("\x28\xb5\x2f\xfd")(head)
}

// isBzip2 looks past the three letters, with which a text might begin, to the mark of a block or of the end.
func isBzip2(head []byte) bool {
	return source.Magic("BZh")(head) && len(head) > 4 && source.Magic("1AY&SY", "\x17rE8P\x90")(head[4:])
}

func compressed(kind string, is func([]byte) bool, expand func(io.Reader) (io.Reader, error)) source.Format {
	open := func(in *source.Input) (_ source.Contents, err error) {
		defer source.Guard(kind, &err)
		counted := &source.Counter{Reader: in.Stream}
		r, err := expand(bufio.NewReaderSize(counted, 64<<10))
		if err != nil {
			return source.Contents{}, source.Damaged(kind, err)
		}
		in.NoteFormat(kind)
		return source.Contents{Stream: source.Expand(r, kind, func() int64 { return counted.Done })}, nil
	}
	return source.Format{Is: is, Open: open}
}
