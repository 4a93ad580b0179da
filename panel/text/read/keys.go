package read

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/panel/internal/scan"
)

var errNoStock = errors.New("it is blank, so the row belongs to no series")

// readKeys numbers each row's stock and date, and records them in the form that takes less room.
func (w *longParser) readKeys(going *pass, p *part) {
	b := going.batch
	if text, _ := storedText(b); text != nil && text.mayHaveComments() {
		b.drop(text.isComment)
	}
	if text, stored := storedText(b); text != nil && w.id >= stored { // so even an empty row has a stock
		b.drop(func(row int) bool { return w.isEmpty(b, row) })
	}
	w.rowIDs = resized(w.rowIDs, b.rows())
	w.spellIDs(b)
	if !w.learnStocks() && slices.ContainsFunc(w.rowIDs, w.isNameless) {
		b.drop(func(row int) bool { return w.isEmpty(b, row) })
		w.rowIDs = w.rowIDs[:b.rows()]
		w.spellIDs(b)
	}
	p.rows = b.rows()
	going.sound = p.rows
	w.checkStocks(going)

	w.rowDates = resized(w.rowDates, going.sound)
	w.spellDates(b)
	if !w.learnDates() {
		row := slices.IndexFunc(w.rowDates, func(date int32) bool { return w.periods[date].unreadable() })
		if row >= 0 {
			_, err := w.dates.parse([]byte(w.days.texts[w.rowDates[row]]))
			going.fail(row, w.date[0], err)
		}
	}
	if going.err == nil && !w.recordRuns(p) {
		w.recordRows(p)
	}
}

func resized[T any](room []T, n int) []T { return slices.Grow(room[:0], n)[:n] }

// isEmpty reports whether a row has no stock, date or value, as spreadsheets save empty rows.
func (w *longParser) isEmpty(b batch, row int) bool {
	last := max(w.id, slices.Max(w.date), slices.Max(w.values))
	if text, columns := storedText(b); text != nil {
		return text.isEmpty(row, min(last+1, columns))
	}
	stored := last + 1
	if outer, is := b.(partitioned); is {
		stored = outer.first
	}
	isFilled := func(column int) bool { return column < stored && len(unquote(b.field(row, column))) > 0 }
	return !slices.ContainsFunc(w.date, isFilled) && !isFilled(w.id) && !slices.ContainsFunc(w.values, isFilled)
}

// learnStocks names the ids that are new. One that is blank or no stock's gets no name, and then it returns false.
func (w *longParser) learnStocks() bool {
	for _, field := range w.ids.texts[len(w.stocks):] {
		name, err := w.checkedName(field)
		w.stocks = appendDoubling(w.stocks, name)
		w.nameless = w.nameless || err != nil
	}
	return !w.nameless
}

func (l *layout) checkedName(field string) (string, error) {
	if len(unquote([]byte(field))) == 0 {
		return "", errNoStock
	}
	return l.stockName(field)
}

func (w *longParser) isNameless(id int32) bool { return w.stocks[id] == "" }

// checkStocks finds the first row that has no stock.
func (w *longParser) checkStocks(going *pass) {
	if !w.nameless {
		return
	}
	if row := slices.IndexFunc(w.rowIDs, w.isNameless); row >= 0 {
		_, err := w.checkedName(w.ids.texts[w.rowIDs[row]])
		going.fail(row, w.id, err)
	}
}

func (w *longParser) spellDates(b batch) {
	if len(w.date) == 1 {
		b.spell(w.rowDates, w.date[0], w.days)
		return
	}
	var date int32
	for row := range w.rowDates {
		date = w.days.find(w.dateField(b, row, &w.key), date)
		w.rowDates[row] = date
	}
}

// learnDates parses the dates that are new. It returns false once there is one that cannot be read.
func (w *longParser) learnDates() bool {
	for _, field := range w.days.texts[len(w.periods):] {
		period, err := w.dates.parse([]byte(field))
		w.periods = append(w.periods, period)
		w.successors = append(w.successors, scan.NewKey([]byte(field)))
		w.undated = w.undated || err != nil
	}
	return !w.undated
}

// recordRuns does so unless the runs are short.
func (w *longParser) recordRuns(p *part) bool {
	const shortest = 4 // rows, on average
	most := max(len(w.rowIDs)/shortest, 16)
	w.runs = w.runs[:0]
	dates, keys := w.rowDates[:len(w.rowIDs)], w.successors
	var idAbove, dateAbove int32
	for row, id := range w.rowIDs {
		date := dates[row]
		if id != idAbove || keys[dateAbove].Next != date && !w.successors.link(dateAbove, date) {
			if len(w.runs) == most {
				return false
			}
			w.runs = append(w.runs, run{id: id, date: date, row: int32(row)})
		}
		idAbove, dateAbove = id, date
	}
	p.runs = slices.Clone(w.runs)
	return true
}

func (w *longParser) recordRows(p *part) {
	p.ids = w.idArena.takeIDs(len(w.rowIDs))
	copy(p.ids, w.rowIDs)
	w.stretches = w.stretches[:0]
	var above int32
	for row, date := range w.rowDates {
		if date != above {
			w.stretches = append(w.stretches, stretch{date: date, row: int32(row)})
			above = date
		}
	}
	p.stretches = slices.Clone(w.stretches)
}

// stockName cleans an id. Where ids are numbers, anything else would silently become a stock of its own.
func (l *layout) stockName(field string) (string, error) {
	name := strings.TrimSpace(field)
	if name[0] == '"' {
		name = strings.ReplaceAll(string(unquote([]byte(field))), `""`, `"`)
	}
	if !l.numbered {
		return l.decode(name), nil
	}
	if !strings.ContainsFunc(name, func(c rune) bool { return c < '0' || c > '9' }) {
		return name, nil
	}
	// pandas writes 10001.0 in a column that once had a gap, and R writes 1e+05.
	const exactBelow = 1e15
	x, err := l.plain.parse([]byte(name))
	whole := x >= 0 && x < exactBelow && x == math.Trunc(x)
	if err != nil || !whole {
		return "", fmt.Errorf("%.40q is not a whole number", field)
	}
	return strconv.FormatFloat(x, 'f', 0, 64), nil
}
