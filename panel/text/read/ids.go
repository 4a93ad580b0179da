package read

import (
	"strings"

	"github.com/apm/apm/internal/list"
)

// idJoint stands between the parts of a name that is in several columns or rows.
const idJoint = "_"

// idParts returns the names that the option lists.
func (j *job) idParts() []string { return list.Map(strings.Split(j.ID, ","), strings.TrimSpace) }

// findIDs returns the columns that name a table's series, or nil.
func (j *job) findIDs(h *header) (columns []int, err error) {
	if j.ID == "" || h.has(j.ID) {
		if column := h.column(j.idNames()); column >= 0 {
			return []int{column}, nil
		}
		return nil, nil
	}
	for _, name := range j.idParts() {
		if name == "" || !h.has(name) {
			return nil, noSuchColumn(ErrColumns, name, h)
		}
		columns = append(columns, h.named(name))
	}
	return columns, nil
}

// idColumns returns none for a wide table.
func (l *layout) idColumns() []int {
	if !l.long {
		return nil
	}
	return append([]int{l.id}, l.moreIDs...)
}

// spellIDs numbers each row's stock. A name in several columns is blank if any part is.
func (w *longParser) spellIDs(b batch) {
	if len(w.moreIDs) == 0 {
		b.spell(w.rowIDs, w.id, w.ids)
		return
	}
	columns := w.idColumns()
	var id int32
	for row := range w.rowIDs {
		w.key = w.key[:0]
		for i, column := range columns {
			part := wholeNumber(unquote(b.field(row, column)))
			if len(part) == 0 {
				w.key = w.key[:0]
				break
			}
			if i > 0 {
				w.key = append(w.key, idJoint...)
			}
			w.key = append(w.key, part...)
		}
		id = w.ids.find(w.key, id)
		w.rowIDs[row] = id
	}
}

// wholeNumber takes off the ".0" with which pandas writes one in a column that once had a gap.
func wholeNumber(field []byte) []byte {
	if n := len(field) - len(".0"); n > 0 && string(field[n:]) == ".0" {
		return field[:n]
	}
	return field
}
