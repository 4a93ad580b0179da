package read

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"strings"

	"github.com/apm/apm/panel/internal/source"
)

const (
	// delimiters are those that a header is tried with, in order.
	delimiters = ",\t;|"
	// spaced stands for a delimiter in text whose columns are set off by spaces.
	spaced = ' '
)

// A header is the row of column names, and the prose above it.
type header struct {
	names      []string
	delimiter  byte
	line       int // the last, if there are several
	preamble   []string
	notReturns bool // of a French table

	// series, if set, makes it a wide table, of which these columns are read. It then has the columns of its dates.
	series, dates []int
	merged        bool // its rows are stocks, which all have those series beside them
	// across has the columns that are dates, in a table whose rows are series.
	across []datedColumn
	label  int // the first of its other columns
	// origins has the line of each row, if the table has been restacked.
	origins []int32
}

// findHeader returns the header, and the delimited text after it.
func (j *job) findHeader(text *bufio.Reader) (*header, io.Reader, error) {
	h, lines, err := j.scanHeader(text)
	if err != nil {
		return nil, nil, err
	}
	if h != nil && h.delimiter == spaced {
		rest, err := source.ReadAll(text)
		if err != nil {
			return nil, nil, err
		}
		j.noteFormat("spaced text")
		tabbed := j.respace(strings.Join(lines, "") + string(rest))
		text = bufio.NewReader(strings.NewReader(tabbed))
		h, lines, err = j.scanHeader(text)
		if err != nil {
			return nil, nil, err
		}
	}
	switch {
	case len(lines) == 0:
		return nil, nil, fmt.Errorf("%w: it is empty", ErrFormat)
	case h == nil || h.delimiter == spaced:
		return nil, nil, fmt.Errorf("%w: found no header; it needs a row of column names "+
			"above rows with a date and numbers", ErrFormat)
	case len(h.names) > source.MaxColumns:
		return nil, nil, fmt.Errorf("%w: it has %d columns, and may have %d", ErrLimit, len(h.names), source.MaxColumns)
	}
	h.preamble = lines[:h.line-1]
	alreadyRead := strings.NewReader(strings.Join(lines[h.line:], ""))
	body := io.MultiReader(alreadyRead, text)
	if h.across != nil || len(h.dates) > 1 {
		return j.restack(h, body)
	}
	return h, body, nil
}

// scanHeader returns the lines that it read, and the header if it found one.
func (j *job) scanHeader(text *bufio.Reader) (*header, []string, error) {
	t := &top{text: text}
	h, err := j.locateHeader(t)
	return h, t.lines, cmp.Or(t.err, err)
}

// locateHeader starts from the first line that has dates across, or names a date column, or is a row of data.
func (j *job) locateHeader(t *top) (*header, error) {
	var setting *header // a line that names a date column, and does not fit the data
	for index := max(j.HeaderRow-1, 0); index <= maxPreamble && t.line(index) != ""; index++ {
		line := t.lines[index]
		if commentMark(line) != "" && j.HeaderRow == 0 {
			continue
		}
		if h, err := j.headerAcross(t, index); h != nil || err != nil {
			return h, err
		}
		if j.HeaderRow > 0 {
			break
		}
		named, row := j.tryDelimiters(line)
		switch {
		case named != nil:
			named.line = index + 1
			if h, err := j.headerFrom(t, named); h != nil || err != nil {
				return h, err
			}
			setting = cmp.Or(setting, named)
		case row != nil:
			h, err := j.headerOver(t, index, row.delimiter)
			return cmp.Or(h, setting), err
		case setting == nil && j.isData(words(line), true):
			return &header{delimiter: spaced}, nil
		}
	}
	if j.HeaderRow > 0 && len(t.lines) > 0 {
		return j.headerAt(t, j.HeaderRow)
	}
	return setting, nil
}

// tryDelimiters returns a line as a header if it names a date column, or else as its widest row of data, or neither.
func (j *job) tryDelimiters(line string) (h, row *header) {
	for _, delimiter := range []byte(delimiters) {
		fields := split(line, delimiter)
		if fields == nil || j.isTitle(fields) {
			continue
		}
		namesDate := fields.has(j.dateNames()...) || j.Date == "" && fields.has(countedMonths...)
		if namesDate || j.datedByFolder && fields.has(j.idNames()...) {
			return fields, nil
		}
		if j.isData(fields.names, false) && (row == nil || len(fields.names) > len(row.names)) {
			row = fields
		}
	}
	return nil, row
}

// isTitle recognises a line such as "Date,2024-01-31", which says when a file was made.
func (j *job) isTitle(h *header) bool {
	const longestName = len("196307") // of a column that only looks like a date
	return h.width() == 2 && h.column(j.dateNames()) == 0 && len(h.names[1]) > longestName && j.isDate(h.names[1])
}

// headerAbove returns the top of the lines just above a row that have its width.
// The others are then bad rows, which must be refused and not taken for the header.
func headerAbove(lines []string, row *header) (found *header) {
	for i := len(lines) - 2; i >= 0; i-- {
		if found == nil && isBlank([]byte(lines[i]), row.delimiter) {
			continue
		}
		mark := commentMark(lines[i])
		h := split(strings.TrimPrefix(lines[i], mark), row.delimiter)
		fits := h != nil && len(h.names) >= row.width() && h.width() <= len(row.names)
		switch {
		case !fits && found == nil && mark != "": // a comment between the header and the rows
			continue
		case !fits:
			return found
		case found != nil && (mark != "" || h.width() < found.width() || found.names[0] == ""):
			return found
		}
		h.line = i + 1
		found = h
	}
	return found
}

// isData reports whether fields hold a date and a number.
// Prose is set off by spaces too, so there most fields must be one or the other.
func (j *job) isData(fields []string, spaced bool) bool {
	const enough = 100
	fields = fields[:min(len(fields), enough)]
	dated := false
	numbers := 0
	for _, field := range fields {
		switch {
		case !dated && j.looksLikeDate(field) && (!spaced || j.isDate(field) || !isNumber(field)):
			dated = true
		case mayBeValue([]byte(field)):
			numbers++
		}
	}
	switch {
	case !dated:
		return false
	case spaced:
		return numbers > 0 && 2*(1+numbers) > len(fields)
	default:
		return numbers > 0 || j.looksLikeDate(fields[0])
	}
}

// mayBeValue reports whether a field is a number with either decimal mark, or a word for a missing one.
func mayBeValue(field []byte) bool {
	_, withPoint := readWithMark(field, false)
	_, withComma := readWithMark(field, true)
	return withPoint || withComma || len(field) > 0 && isMissingOrLetter(field)
}

func (j *job) isDate(text string) bool {
	_, err := j.dates.parse([]byte(text))
	return err == nil
}

// sniffRows is how many rows are looked at to recognise a table, or deepRows to see whether its dates repeat.
const (
	sniffRows = 200
	deepRows  = 6000
)

// firstRows returns the rows at the top of body that have the header's width, and body itself again.
func firstRows(h *header, body io.Reader, most int) ([][][]byte, io.Reader, error) {
	mostBytes := max(4*sniffSize, most*128)
	text := bufio.NewReaderSize(body, sniffSize)
	var rows [][][]byte
	var seen strings.Builder
	for lines := 0; lines < most && seen.Len() < mostBytes; lines++ {
		line, err := readLine(text, h.line+lines+1)
		if err != nil {
			return nil, nil, err
		}
		seen.WriteString(line)
		fields := split(line, h.delimiter)
		if fields == nil || len(fields.names) < h.width() || commentMark(line) != "" {
			continue
		}
		row := make([][]byte, max(len(fields.names), len(h.names)))
		for i, field := range fields.names {
			row[i] = []byte(field)
		}
		rows = append(rows, row)
	}
	return rows, io.MultiReader(strings.NewReader(seen.String()), text), nil
}
