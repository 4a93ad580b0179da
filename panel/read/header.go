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

// spaced stands for a delimiter in text whose columns are set off by spaces.
const delimiters, spaced = ",\t;|", ' '

// A header is the row of column names, and the prose above it.
type header struct {
	names      []string
	delimiter  byte
	line       int
	preamble   []string
	notReturns bool // of a French table
}

// findHeader returns the header, and the delimited text after it.
func (j *job) findHeader(text *bufio.Reader) (*header, io.Reader, error) {
	h, lines, err := j.scanHeader(text)
	if err == nil && h != nil && h.delimiter == spaced {
		var rest []byte
		if rest, err = readAll(text); err != nil {
			return nil, nil, err
		}
		j.report.Format = append(j.report.Format, "spaced text")
		text = bufio.NewReader(strings.NewReader(j.respace(strings.Join(lines, "") + string(rest))))
		h, lines, err = j.scanHeader(text)
	}
	switch {
	case err != nil:
		return nil, nil, err
	case len(lines) == 0:
		return nil, nil, fmt.Errorf("%w: it is empty", ErrFormat)
	case h == nil || h.delimiter == spaced:
		return nil, nil, fmt.Errorf("%w: found no header; it needs a row of column names, one of them the date, above rows of numbers", ErrFormat)
	case len(h.names) > maxColumns:
		return nil, nil, fmt.Errorf("%w: it has %d columns, and may have %d", ErrLimit, len(h.names), maxColumns)
	}
	h.preamble = lines[:h.line-1]
	return h, io.MultiReader(strings.NewReader(strings.Join(lines[h.line:], "")), text), nil
}

// scanHeader returns the lines that it read, and the header if it found one: the
// first line that names a date column, or else the one above the first row of data.
func (j *job) scanHeader(text *bufio.Reader) (*header, []string, error) {
	var lines []string
	for len(lines) <= maxPreamble {
		line, err := readLine(text)
		if errors.Is(err, errLongLine) {
			err = &LineError{Line: len(lines) + 1, Err: err}
		}
		if err != nil || line == "" {
			return nil, lines, err
		}
		if lines = append(lines, line); commentMark(line) != "" {
			continue
		}
		var row *header
		for _, delimiter := range []byte(delimiters) {
			h := split(line, delimiter)
			if h != nil && h.column(j.dateNames()) >= 0 && !j.isTitle(h) {
				h.line = len(lines)
				return h, lines, nil
			}
			if h != nil && j.isData(h.names, false) && (row == nil || len(h.names) > len(row.names)) && !j.isTitle(h) {
				row = h
			}
		}
		if row != nil {
			return headerAbove(lines, row), lines, nil
		}
		if j.isData(words(line), true) {
			return &header{delimiter: spaced}, lines, nil
		}
	}
	return nil, lines, nil
}

// isTitle recognises a line such as "Date,2024-01-31", which says when a file was made.
func (j *job) isTitle(h *header) bool {
	return h.width() == 2 && h.column(j.dateNames()) == 0 && len(h.names[1]) > 6 && j.isDate(h.names[1])
}

// headerAbove returns the top of the lines just above a row that have its width.
// The others are then bad rows, which must be refused and not taken for the header.
func headerAbove(lines []string, row *header) (found *header) {
	for i := len(lines) - 2; i >= 0; i-- {
		if isBlank([]byte(lines[i]), row.delimiter) && found == nil {
			continue
		}
		mark := commentMark(lines[i])
		h := split(strings.TrimPrefix(lines[i], mark), row.delimiter)
		if h == nil || len(h.names) < row.width() || h.width() > len(row.names) || found != nil && (mark != "" || h.width() < found.width() || found.names[0] == "") {
			if found == nil && mark != "" {
				continue
			}
			break
		}
		found, h.line = h, i+1
	}
	return found
}

// isData reports whether fields hold a date and a number. Prose is set off by spaces too, so there most fields must be one or the other.
func (j *job) isData(fields []string, spaced bool) bool {
	if len(fields) == 0 {
		return false
	}
	dates, numbers := 0, 0
	for _, field := range fields[:min(len(fields), 100)] {
		_, withPoint := (&numberReader{}).formatted([]byte(field))
		if _, withComma := (&numberReader{comma: true}).formatted([]byte(field)); dates == 0 && j.isDate(field) {
			dates++
		} else if withPoint || withComma || (&numberReader{letters: true}).isMissing([]byte(field)) && field != "" {
			numbers++
		}
	}
	if spaced {
		return dates > 0 && numbers > 0 && 2*(dates+numbers) > min(len(fields), 100)
	}
	return dates > 0 && (numbers > 0 || j.isDate(fields[0]))
}

func (j *job) isDate(text string) bool {
	_, err := j.dates.parse([]byte(text))
	return err == nil
}

// commentMark returns the mark that starts a comment line, or "". A space must follow it, since #N/A is a value.
func commentMark[T string | []byte](line T) string {
	if len(line) > 0 && (line[0] == '#' || line[0] == '%') && (len(line) == 1 || line[1] <= ' ' || line[1] == line[0]) {
		return string(line[:1])
	}
	return ""
}

// firstRows returns the rows at the top of body that have the header's width, and body itself again.
func firstRows(h *header, body io.Reader) ([][][]byte, io.Reader, error) {
	const most = 200
	text := bufio.NewReaderSize(body, sniffSize)
	var rows [][][]byte
	var seen strings.Builder
	for lines := 0; lines < most && seen.Len() < 4*sniffSize; lines++ {
		line, err := readLine(text)
		if errors.Is(err, errLongLine) {
			err = &LineError{Line: h.line + lines + 1, Err: err}
		}
		if err != nil {
			return nil, nil, err
		}
		seen.WriteString(line)
		if fields := split(line, h.delimiter); fields != nil && len(fields.names) >= h.width() && commentMark(line) == "" {
			row := make([][]byte, max(len(fields.names), len(h.names)))
			for i, field := range fields.names {
				row[i] = []byte(field)
			}
			rows = append(rows, row)
		}
	}
	return rows, io.MultiReader(strings.NewReader(seen.String()), text), nil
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

// split returns a line's fields, or nil if it has no delimiter or only a title in its first.
func split(line string, delimiter byte) *header {
	if strings.IndexByte(line, delimiter) < 0 {
		return nil
	}
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma, reader.LazyQuotes = rune(delimiter), true
	names, err := reader.Read()
	for i, name := range names {
		names[i] = string(unquote([]byte(name)))
	}
	if h := (&header{names: names, delimiter: delimiter}); err == nil && (h.width() >= 2 || len(names) >= 2 && beginsWithDigit(names[0])) {
		return h
	}
	return nil
}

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
