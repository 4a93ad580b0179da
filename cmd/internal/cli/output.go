package cli

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Write sends output to the file at path, or to stdout if path is "" or "-".
// A file is replaced only once all of it is written.
func Write(path string, stdout io.Writer, write func(io.Writer) error) error {
	if path == "" || path == "-" {
		return buffered(stdout, write)
	}
	err := writeFile(path, write)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("cannot write %s: %w", path, cause.Err) // and not the temporary name
	}
	return err
}

func buffered(w io.Writer, write func(io.Writer) error) error {
	buffer := bufio.NewWriterSize(w, 64<<10)
	if err := write(buffer); err != nil {
		return err
	}
	return buffer.Flush()
}

// standardStream returns standard output or error if it goes to the given file, which may be nil.
func standardStream(file fs.FileInfo) *os.File {
	for _, stream := range []*os.File{os.Stdout, os.Stderr} {
		if own, err := stream.Stat(); err == nil && file != nil && os.SameFile(own, file) {
			return stream
		}
	}
	return nil
}

// IsStream reports whether a path is to be written on, and never replaced: a device, a pipe, or a
// file that the shell has opened for this process, as with /dev/stdout or /dev/fd/3.
func IsStream(path string) bool {
	info, err := os.Stat(path)
	if err != nil {
		return false
	}
	if !info.Mode().IsRegular() || standardStream(info) != nil {
		return true
	}
	folder, _ := filepath.EvalSymlinks(filepath.Dir(path)) // which Stat has followed already
	return folder == "/dev/fd" || strings.HasPrefix(folder, "/proc/")
}

func writeFile(path string, write func(io.Writer) error) error {
	old, statErr := os.Stat(path)
	if stream := standardStream(old); stream != nil {
		return buffered(stream, write)
	}
	if IsStream(path) {
		f, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
		if err != nil {
			return err
		}
		return errors.Join(buffered(f, write), f.Close())
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	temporary := filepath.Join(filepath.Dir(path), ".apm-"+rand.Text())
	f, err := os.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(temporary) }() // which is gone if all went well
	if statErr == nil {
		_ = f.Chmod(old.Mode().Perm()) // some file systems have no modes
	}
	if err := errors.Join(writeDurably(f, write), f.Close()); err != nil {
		return err
	}
	return os.Rename(temporary, path)
}

func writeDurably(f *os.File, write func(io.Writer) error) error {
	if err := buffered(f, write); err != nil {
		return err
	}
	return f.Sync()
}

// IsParquet reports whether a path names a Parquet file.
func IsParquet(path string) bool { return strings.EqualFold(filepath.Ext(path), ".parquet") }

// CheckResultPath refuses to put a result, which is text, under the name of a Parquet file.
func CheckResultPath(path string) error {
	if IsParquet(path) {
		return Usagef("--out %s: a result is not one table, and cannot be Parquet; "+
			"only apm convert and the flags that write a series, such as --series, write that", path)
	}
	return nil
}
