package read

import (
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// restack rewrites as a long table one with its dates across, or with a column of dates for each series.
// Its header knows the line that each row came from.
func (j *job) restack(h *header, body io.Reader) (*header, io.Reader, error) {
	data, err := source.ReadAll(body)
	if err != nil {
		return nil, nil, err
	}
	text := j.withoutProse(string(data), h)
	rows, err := assetRows(h, text)
	if err != nil {
		return nil, nil, err
	}
	long := &header{names: []string{"id", cmp.Or(j.Date, "date"), j.valueName()}, delimiter: h.delimiter, line: h.line}
	cells := j.cellsByOwnDates(h)
	if h.across != nil {
		ids, err := j.acrossIDs(h)
		if err != nil {
			return nil, nil, &LineError{Line: h.line, Err: err}
		}
		cells = cellsAcross(h, ids)
		if id := h.names[ids[0]]; indexFold(j.idNames(), id) >= 0 {
			long.names[0] = id
		}
		j.note("its dates are across, and each row is a series")
	} else {
		j.note("each series has its own column of dates")
	}
	if j.ID != "" || indexFold(j.idNames(), long.names[0]) < 0 {
		long.names[0] = j.idNames()[0]
	}

	var stacked strings.Builder
	writer := csv.NewWriter(&stacked)
	writer.Comma = rune(h.delimiter)
	for _, row := range rows {
		cells(row.fields, func(id, date, value string) {
			if strings.TrimSpace(value) != "" && stacked.Len() <= source.MaxInMemory {
				fields := list.Map([]string{id, date, value}, oneLine.Replace)
				_ = writer.Write(fields) // a builder takes anything
				long.origins = append(long.origins, int32(row.line))
			}
		})
	}
	writer.Flush()
	if stacked.Len() > source.MaxInMemory {
		return nil, nil, fmt.Errorf("%w: as a long table it would take over %d GB", ErrLimit, source.MaxInMemory>>30)
	}
	return long, strings.NewReader(stacked.String()), nil
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// valueName returns a name by which a long table's value is known.
func (j *job) valueName() string {
	switch {
	case j.characteristics && len(j.wanted) > 0:
		return j.wanted[0]
	case j.characteristics:
		return unnamedCharacteristic
	case j.Value != "" || j.yields:
		return j.valueNames()[0]
	case j.Prices:
		return "price"
	}
	return "ret"
}

// withoutProse cuts from a body the lines at its end that have no value.
func (j *job) withoutProse(body string, h *header) string {
	s := splitter{delimiter: h.delimiter, isFooter: func(line string) bool {
		row := textRow{cells: cellsOf(line, h.delimiter)}
		return totalWords.MatchString(row.cell(0)) && len(words(row.cell(0))) < 3 && h.across != nil ||
			row.width() < 2 && !j.looksLikeDate(row.cell(0))
	}}
	end := s.footerStart([]byte(body), strings.Contains(body, `"`))
	j.noteFooter(body[end:], h.delimiter)
	return body[:end]
}

// acrossIDs returns the columns that name a row's series.
func (j *job) acrossIDs(h *header) ([]int, error) {
	ids, err := j.findIDs(h)
	if err != nil || ids != nil {
		return ids, err
	}
	return []int{h.label}, nil
}

// A cellVisitor gives each value of a row, with its series and its date.
type cellVisitor func(fields []string, visit func(id, date, value string))

func cellsAcross(h *header, ids []int) cellVisitor {
	return func(fields []string, visit func(id, date, value string)) {
		id := strings.Join(list.Map(ids, func(column int) string { return strings.TrimSpace(fields[column]) }), idJoint)
		for _, c := range h.across {
			visit(id, c.date, fields[c.column])
		}
	}
}

// cellsByOwnDates dates each series by the nearest column of dates on its left.
func (j *job) cellsByOwnDates(h *header) cellVisitor {
	return func(fields []string, visit func(id, date, value string)) {
		row := textRow{cells: fields}
		for _, column := range h.series {
			after, _ := slices.BinarySearch(h.dates, column)
			date := row.cell(h.dates[max(after-1, 0)])
			if value := row.cell(column); date != "" || !j.isMissing(value) {
				visit(h.names[column], date, value)
			}
		}
	}
}

// origin returns the line of the file that a line below the header came from.
func (h *header) origin(line int) int {
	if row := line - h.line - 1; row >= 0 && row < len(h.origins) {
		return int(h.origins[row])
	}
	return line
}
