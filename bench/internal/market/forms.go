package market

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
)

// These functions rewrite a CSV file that is sorted by stock, has no quotes, and has ISO dates in its second column.
// They hold little of it at a time, since a child's peak memory is never less than its parent's.

// eachLine visits a file's lines without their ends. The header is number 0.
func eachLine(ctx context.Context, path string, visit func(number int, line []byte) error) error {
	in, err := os.Open(path)
	if err != nil {
		return err
	}
	defer in.Close() //nolint:errcheck // nothing was written
	lines := bufio.NewScanner(in)
	lines.Buffer(make([]byte, 1<<20), 1<<20)
	for number := 0; lines.Scan(); number++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := visit(number, lines.Bytes()); err != nil {
			return fmt.Errorf("%s: line %d: %w", path, number+1, err)
		}
	}
	return lines.Err()
}

// CountRows returns those below a file's header.
func CountRows(ctx context.Context, path string) (rows int, err error) {
	err = eachLine(ctx, path, func(number int, _ []byte) error {
		rows = number
		return nil
	})
	return rows, err
}

// keyOf returns the first two fields of a line, and the second alone.
func keyOf(line []byte) (key, date []byte) {
	id, rest, _ := bytes.Cut(line, []byte{','})
	date, _, _ = bytes.Cut(rest, []byte{','})
	return line[:min(len(id)+1+len(date), len(line))], date
}

// SortByDate measures each date's stretch of the target, and then deals the lines into those.
func SortByDate(ctx context.Context, source, target string) (err error) {
	var header []byte
	sizes := map[string]int64{}
	err = eachLine(ctx, source, func(number int, line []byte) error {
		if number == 0 {
			header = append(slices.Clone(line), '\n')
			return nil
		}
		_, date := keyOf(line)
		sizes[string(date)] += int64(len(line) + 1)
		return nil
	})
	if err != nil {
		return err
	}

	out, err := os.Create(target)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, out.Close()) }()
	if _, err := out.Write(header); err != nil {
		return err
	}
	stretches := map[string]writer{}
	offset := int64(len(header))
	for _, date := range slices.Sorted(maps.Keys(sizes)) {
		stretches[date] = writer{bufio.NewWriterSize(io.NewOffsetWriter(out, offset), 8<<10)}
		offset += sizes[date]
	}
	err = eachLine(ctx, source, func(number int, line []byte) error {
		if number == 0 {
			return nil
		}
		_, date := keyOf(line)
		w := stretches[string(date)]
		w.put(line)
		return w.WriteByte('\n')
	})
	for _, w := range stretches {
		if err == nil {
			err = w.Flush()
		}
	}
	return err
}

// Gzip compresses a file at the usual level.
func Gzip(ctx context.Context, source, target string) error {
	out, err := create(target)
	if err != nil {
		return err
	}
	compressed := gzip.NewWriter(out)
	text := writer{bufio.NewWriterSize(compressed, 1<<20)}
	err = eachLine(ctx, source, func(_ int, line []byte) error {
		text.put(line)
		return text.WriteByte('\n')
	})
	return errors.Join(err, text.Flush(), compressed.Close(), out.close())
}
