package read

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

const (
	maxPreamble = 200      // lines above the header
	maxLine     = 16 << 20 // bytes
	delimiters  = ",\t;|"
)

var errLongLine = fmt.Errorf("the line is longer than %d MB, or opens a quote that is never closed", maxLine>>20)

// A header is the row of column names, and the prose above it.
type header struct {
	names     []string
	delimiter byte
	line      int
	preamble  []string
}

// findHeader returns the header and the text after it. The header is the first
// line that names a date column. Failing that, it is where the number of fields
// last changes above the first line that holds a date.
func findHeader(text *bufio.Reader) (*header, io.Reader, error) {
	var lines []string
	var best *header
	for len(lines) <= maxPreamble {
		line, err := readLine(text)
		if errors.Is(err, errLongLine) {
			return nil, nil, &LineError{Line: len(lines) + 1, Err: err}
		}
		if err != nil {
			return nil, nil, err
		}
		if line == "" {
			break
		}
		lines = append(lines, line)
		h := splitLine(line)
		if h == nil {
			continue
		}
		h.line, h.preamble = len(lines), lines[:len(lines)-1]
		if h.namesDates() {
			return h, text, nil
		}
		if slices.ContainsFunc(h.names, isDate) && (best != nil || isDate(h.names[0])) {
			break
		}
		// Of two lines of one width, the second may be a bad row: it must be refused, not taken for the header.
		if best == nil || len(h.names) != len(best.names) {
			best = h
		}
	}
	if len(lines) == 0 {
		return nil, nil, fmt.Errorf("%w: it is empty", ErrFormat)
	}
	if best == nil {
		return nil, nil, fmt.Errorf("%w: found no header; it needs a row of column names, separated by commas, tabs or semicolons, above the data", ErrFormat)
	}
	return best, io.MultiReader(strings.NewReader(strings.Join(lines[best.line:], "")), text), nil
}

// readLine returns the next line with its end, or "" after the last.
func readLine(text *bufio.Reader) (string, error) {
	var line []byte
	for {
		part, err := text.ReadSlice('\n')
		line = append(line, part...)
		switch {
		case len(line) > maxLine:
			return "", errLongLine
		case err == nil || errors.Is(err, io.EOF):
			return string(line), nil
		case !errors.Is(err, bufio.ErrBufferFull):
			return "", err
		}
	}
}

// splitLine splits a line at the delimiter that gives the most fields, or one
// that reveals a date column. It returns nil for a blank line or a single field.
func splitLine(line string) *header {
	var best *header
	for _, delimiter := range []byte(delimiters) {
		if strings.IndexByte(line, delimiter) < 0 {
			continue
		}
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma, reader.LazyQuotes = rune(delimiter), true
		names, err := reader.Read()
		if err != nil {
			continue
		}
		for i, name := range names {
			names[i] = string(unquote([]byte(name)))
		}
		h := &header{names: names, delimiter: delimiter}
		if h.width() < 2 {
			continue
		}
		if h.column(dateColumns) >= 0 {
			return h
		}
		if best == nil || len(names) > len(best.names) {
			best = h
		}
	}
	return best
}

// namesDates reports whether the line can only be a header: it names a date
// column, or leaves the first name blank as French and pandas do.
func (h *header) namesDates() bool { return h.names[0] == "" || h.column(dateColumns) >= 0 }

// column returns the position of the first of the names that the header has, in any case, or -1.
func (h *header) column(names []string) int {
	for _, want := range names {
		if i := slices.IndexFunc(h.names, func(name string) bool { return strings.EqualFold(name, want) }); i >= 0 {
			return i
		}
	}
	return -1
}

// width is the number of columns up to the last one with a name.
func (h *header) width() int {
	n := len(h.names)
	for n > 0 && h.names[n-1] == "" {
		n--
	}
	return n
}

// unquote strips the space and the quotes around a field.
func unquote(field []byte) []byte {
	field = bytes.TrimSpace(field)
	if n := len(field); n >= 2 && field[0] == '"' && field[n-1] == '"' {
		return bytes.TrimSpace(field[1 : n-1])
	}
	return field
}
