package read

import (
	"bufio"
	"bytes"
	"io"
)

// peekHeader returns that of a dated table of characteristics, with its partitions, or nil for a table of assets.
// The sheet can still be read from its start.
func (j *job) peekHeader(s *sheet) (*header, error) {
	own := j.another(j.name) // whose notes come again with the reading itself
	own.datedByFolder = j.datedByFolder
	own.dates = j.dates
	peek := own.peekText
	if s.typed != nil {
		peek = own.peekTyped
	}
	h, rows, err := peek(s)
	if h == nil || err != nil {
		return nil, err
	}
	for i, name := range h.names {
		h.names[i] = j.decodeName(name)
	}
	if whole := j.addPartitions(s, h); whole.has(j.dateNames()...) {
		return whole, nil
	}
	first := sample{header: h, rows: asTexts(rows)}
	own.inferDate(h, first.rows)
	date, id := h.column(own.dateNames()), h.column(j.assetNames())
	switch {
	case id < 0 && (s.typed == nil || date >= 0 || len(rows) == 0 || j.isDate(first.rows[0][0])):
		return j.addPartitions(s, h), nil
	case id < 0 || date < 0:
		return nil, nil
	}
	// A table of assets may have a date too, such as that of a listing. It then has each asset once.
	const crowd = 1000 // rows of one date
	if areDistinct(first.cells(id)) && len(rows) < crowd*countDistinct(first.cells(date)) {
		return nil, nil
	}
	j.dateColumn = h.names[date]
	return j.addPartitions(s, h), nil
}

// peekText returns the first rows only if no name marks the date.
func (j *job) peekText(s *sheet) (h *header, rows [][][]byte, err error) {
	var seen bytes.Buffer
	text := s.text
	defer func() { s.text = bufio.NewReader(io.MultiReader(&seen, text)) }()
	h, body, _ := j.findHeader(bufio.NewReader(io.TeeReader(text, &seen))) // without dates there is none to find
	if h != nil && !h.has(j.dateNames()...) {
		rows, _, err = firstRows(h, body, deepRows)
	}
	return h, rows, err
}

func (j *job) peekTyped(s *sheet) (h *header, rows [][][]byte, err error) {
	h, err = j.typedHeader(s)
	if err == nil && !h.has(j.dateNames()...) {
		s.stored = h
		rows, err = s.firstRows(deepRows)
	}
	return h, rows, err
}
