package read

import (
	"bytes"
	"math"
	"slices"

	"github.com/apm/apm/panel/internal/scan"
)

// readInLane is the fast way through text that is sorted by stock: it reads the stocks, the dates and the first field
// in one go, and compares each row with what the one above predicts. It reports false for any other batch,
// and leaves whatever is unusual, and so every fault, to the general way.
func (w *longParser) readInLane(b batch, p *part) bool {
	r, columns := storedText(b)
	suits := r != nil && len(w.date) == 1 && !w.numbers.comma && max(w.id, w.date[0], w.values[0]) < columns
	isPlain := len(w.moreIDs) == 0 && !w.numbers.more.hasNumbers() && w.categoriesOf(0) == nil
	if !suits || !isPlain || !isByStock(r, w.id) {
		return false
	}
	values := w.arenas[0].take(r.rows())
	missing, sound := w.followRuns(r, values)
	if !sound {
		w.arenas[0].giveBack(values)
		return false
	}
	p.rows = r.rows()
	p.missing = missing
	p.values[0] = values
	p.runs = slices.Clone(w.runs)
	return true
}

// isByStock looks at a few pairs of neighbours.
func isByStock(r *records, id int) bool {
	const pairs = 16
	balance := 0
	for row := 1; row < r.rows(); row += r.rows()/pairs + 1 {
		if bytes.Equal(r.field(row-1, id), r.field(row, id)) {
			balance++
		} else {
			balance--
		}
	}
	return balance > 0
}

// followRuns takes the rows of a run in the hot loop, and the others one by one.
func (w *longParser) followRuns(r *records, values []float64) (missing int, sound bool) {
	w.runs = w.runs[:0]
	hot := scan.Run{
		Text:   r.text,
		Fields: r.bounds,
		Starts: r.starts,
		Fixed:  w.id,
		Moving: w.date[0],
		Number: w.values[0],
		Floor:  highestCode,
		Values: values,
	}
	var id, date int32
	var key scan.Key // of the id
	for row := 0; row < len(values); row++ {
		if id != 0 {
			row, date = hot.Continue(row, &key, w.successors, date)
			if row == len(values) {
				break
			}
		}
		if r.isComment(row) {
			return 0, false
		}
		idAbove, dateAbove := id, date
		id = w.ids.find(r.field(row, w.id), idAbove)
		key = scan.NewKey(r.field(row, w.id))
		w.learnStocks()
		if w.isNameless(id) {
			return 0, false
		}
		date = w.days.find(r.field(row, w.date[0]), dateAbove)
		w.learnDates()
		x, err := w.numbers.parse(r.field(row, w.values[0]))
		if err != nil || w.periods[date].unreadable() {
			return 0, false
		}
		if id != idAbove || !w.successors.link(dateAbove, date) {
			w.runs = append(w.runs, run{id: id, date: date, row: int32(row)})
		}
		values[row] = x
		if math.IsNaN(x) {
			missing++
		}
	}
	return missing, true
}
