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
	reader := csv.NewReader(strings.NewReader(line))
	reader.Comma = rune(delimiter)
	reader.LazyQuotes = true
	names, err := reader.Read()
	if err != nil {
		return nil
	}
	for i, name := range names {
		names[i] = string(unquote([]byte(name)))
	}
	h := &header{names: names, delimiter: delimiter}
	dateAndBlanks := len(names) >= 2 && beginsWithDigit(names[0])
	if h.width() < 2 && !dateAndBlanks {
		return nil
	}
	return h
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
