package read

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/apm/apm/panel/internal/scan"
)

var errQuote = errors.New("a quote is not closed, or stands inside a field that is not quoted")

// records is a chunk of text, indexed as rows that all have the header's columns.
type records struct {
	text      []byte // followed by scan.Padding readable bytes
	quoted    bool   // the text may hold a quote
	delimiter byte
	bounds    []uint32 // field k lies from bounds[k]+1 up to bounds[k+1]
	starts    []uint32 // the first field of each row
	rowLines  []int32  // as in part
	columns   int
	scanner   scan.Scanner
}

// isEmpty reports whether a row has nothing but delimiters, as spreadsheets save empty rows.
func (r *records) isEmpty(row, columns int) bool {
	k := int(r.starts[row])
	return isBlank(r.text[r.bounds[k]+1:r.bounds[k+columns]], r.delimiter)
}

func (r *records) mayHaveComments() bool {
	for _, start := range r.starts {
		if first := r.text[r.bounds[start]+1]; first == '#' || first == '%' {
			return true
		}
	}
	return false
}

func (r *records) isComment(row int) bool {
	return commentMark(r.text[r.bounds[r.starts[row]]+1:]) != ""
}

// dateField returns a row's date. One in several columns is joined in key.
func (l *layout) dateField(r batch, row int, key *[]byte) []byte {
	if len(l.date) == 1 {
		return r.field(row, l.date[0])
	}
	*key = (*key)[:0]
	for i, column := range l.date {
		field := bytes.TrimSuffix(unquote(r.field(row, column)), []byte(".0"))
		if i > 0 {
			*key = append(*key, '-')
		}
		if i == 1 && l.quarters {
			*key = append(*key, 'Q')
			field = bytes.TrimLeft(field, "Qq")
		}
		*key = append(*key, field...)
	}
	return *key
}

// index finds the rows, and counts the lines.
// If a record is malformed it returns the error, and keeps the rows before it.
func (r *records) index(h *header) (lines int, err error) {
	r.delimiter = h.delimiter
	r.rowLines = nil
	r.columns = len(h.names)
	var starts []uint32
	r.bounds, starts = r.scanner.Scan(r.text, h.delimiter)
	count := len(starts) - 1
	r.starts = starts[:count]
	lines = count
	if r.quoted {
		lines = bytes.Count(r.text, []byte{'\n'})
	}

	// Any difference sets a bit of irregular, which saves a branch on each row.
	irregular := uint32(lines - count)
	// Under a header that ends in unnamed columns, each row must be checked for values there.
	irregular |= uint32(len(h.names) - h.width())
	for i, start := range r.starts {
		irregular |= starts[i+1] - start - uint32(len(h.names))
	}
	if irregular == 0 {
		return lines, nil
	}
	return lines, r.sift(h, starts)
}

// sift is the slow way, for a chunk with blank lines, ragged rows or line ends inside quotes.
func (r *records) sift(h *header, starts []uint32) error {
	r.starts = starts[:0]
	r.rowLines = make([]int32, 0, len(starts))
	width := uint32(h.width())
	line := 0
	first := starts[0]
	for _, next := range starts[1:] {
		record := r.text[r.bounds[first]+1 : r.bounds[next]]
		breaks := bytes.Count(record, []byte{'\n'})
		switch {
		case isBlank(record, r.delimiter) || breaks == 0 && commentMark(r.text[r.bounds[first]+1:]) != "":
			// It is no row.
		case breaks > 0 && !r.wellQuoted(first, next):
			// Two stray quotes would otherwise swallow every row between them.
			return &LineError{Line: line, Err: errQuote}
		case next-first < width || !isBlank(r.text[r.bounds[first+width]:r.bounds[next]], r.delimiter):
			return &LineError{Line: line, Err: fmt.Errorf("it has %d fields where the header has %d: %.80q",
				next-first, width, bytes.TrimSpace(record))}
		default:
			r.starts = append(r.starts, first)
			r.rowLines = append(r.rowLines, int32(line))
		}
		first = next
		line += 1 + breaks
	}
	if int(r.bounds[first]+1) < len(r.text) {
		return &LineError{Line: line, Err: errQuote}
	}
	return nil
}

// wellQuoted reports whether every quote in some fields encloses its field or is doubled.
func (r *records) wellQuoted(first, end uint32) bool {
	for k := first; k < end; k++ {
		field := bytes.TrimSpace(r.text[r.bounds[k]+1 : r.bounds[k+1]])
		inner := unquote(field)
		enclosed := len(inner) < len(field)
		quotes := bytes.Count(inner, []byte{'"'})
		if quotes > 0 && (!enclosed || quotes != 2*bytes.Count(inner, []byte(`""`))) {
			return false
		}
	}
	return true
}

// isBlank reports whether text has only delimiters, white space and quotes.
func isBlank(text []byte, delimiter byte) bool {
	for _, c := range text {
		if c != delimiter && c != ' ' && c != '\t' && c != '\r' && c != '\n' && c != '"' {
			return false
		}
	}
	return true
}
