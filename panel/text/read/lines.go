package read

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"io"
	"strings"
)

// readLine returns the next line with its end, or "" after the last. The line's number is for messages.
func readLine(text *bufio.Reader, number int) (string, error) {
	var line []byte
	for {
		part, err := text.ReadSlice('\n')
		line = append(line, part...)
		switch {
		case len(line) > maxLine:
			return "", &LineError{Line: number, Err: errLongLine}
		case err == nil || errors.Is(err, io.EOF):
			return string(line), nil
		case !errors.Is(err, bufio.ErrBufferFull):
			return "", err
		}
	}
}

// commentMark returns the mark that starts a comment line, or "". A space must follow it, since #N/A is a value.
func commentMark[T string | []byte](line T) string {
	if len(line) == 0 || line[0] != '#' && line[0] != '%' {
		return ""
	}
	if len(line) == 1 || line[1] <= ' ' || line[1] == line[0] {
		return string(line[:1])
	}
	return ""
}

// split returns a line's fields, or nil if it has no delimiter or only a title in its first.
func split(line string, delimiter byte) *header {
	if strings.IndexByte(line, delimiter) < 0 {
		return nil
	}
	names := cellsOf(line, delimiter)
	h := &header{names: names, delimiter: delimiter}
	dateAndBlanks := len(names) >= 2 && beginsWithDigit(names[0])
	if h.width() < 2 && !dateAndBlanks {
		return nil
	}
	return h
}

// cellsOf returns a line's fields, without their quotes and spaces.
func cellsOf(line string, delimiter byte) []string {
	cells := strings.Split(line, string(delimiter))
	if strings.Contains(line, `"`) {
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma = rune(delimiter)
		reader.LazyQuotes = true
		cells, _ = reader.Read() // a line that cannot be split has no cells
	}
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
		if strings.HasPrefix(cells[i], `"`) {
			cells[i] = string(unquote([]byte(cell)))
		}
	}
	return cells
}

// unquote strips the space and the quotes around a field.
func unquote(field []byte) []byte {
	field = bytes.TrimSpace(field)
	if n := len(field); n >= 2 && field[0] == '"' && field[n-1] == '"' {
		return bytes.TrimSpace(field[1 : n-1])
	}
	return field
}

func beginsWithDigit(s string) bool { return s != "" && s[0] >= '0' && s[0] <= '9' }
