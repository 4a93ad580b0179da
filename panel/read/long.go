package read

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/panel/read/internal/scan"
)

// A run is rows of one stock in which each date is the successor of the one
// above, in the worker's dictionary. It lasts until the next run's row. A file
// sorted by stock has about one run a stock, and its values never move again.
type run struct {
	id   int32 // 0 for an empty row
	date int32 // of its first row
	row  int32
}

// A longParser is one worker's state.
type longParser struct {
	*layout
	ids, days dictionary
	stocks    []string // of each id
	periods   []stamp  // of each date
	runs      []run    // of the current chunk
	key       []byte   // room to join a date that is in several columns

	// Each kind of value has its own memory, so that a stock's values lie end to end from one chunk to the next.
	arena, priceArena, sizeArena, nyseArena arena
}

func newLongParser(l *layout) *longParser {
	// Ids and dates are numbered from 1.
	return &longParser{
		layout:  l,
		ids:     newDictionary(),
		days:    newDictionary(),
		stocks:  []string{""},
		periods: []stamp{{}},
	}
}

func parseLong(ctx context.Context, s *splitter, l *layout) (table, error) {
	parsers := make([]*longParser, s.workers)
	parts, err := s.each(ctx, func(worker int, r *records, p *part) error {
		if parsers[worker] == nil {
			parsers[worker] = newLongParser(l)
		}
		return parsers[worker].parse(r, p)
	})
	if err != nil {
		return nil, err
	}
	return newLongTable(parts, parsers), nil
}

func (w *longParser) parse(r *records, p *part) error {
	rows, fault := w.parseReturns(r, p)
	// The rules go over the rows before a fault too, since they may find an earlier one.
	p.values = p.values[:rows]
	begun := slices.DeleteFunc(w.runs, func(r run) bool { return int(r.row) >= rows })
	p.runs = slices.Clone(begun)
	if err := w.applyRules(r, p); err != nil {
		return err
	}
	return fault
}

// runEnd returns the row after run i.
func (p *part) runEnd(i int) int {
	if i+1 < len(p.runs) {
		return int(p.runs[i+1].row)
	}
	return len(p.values)
}

// parseReturns returns how many rows it read. It takes the rows of a run in the hot loop, and the others one by one.
func (w *longParser) parseReturns(r *records, p *part) (int, error) {
	p.rows = len(r.starts)
	p.values = w.arena.take(len(r.starts))
	w.runs = w.runs[:0]
	hot := scan.Run{
		Text:   r.text,
		Fields: r.bounds,
		Starts: r.starts,
		Fixed:  w.id,
		Moving: w.date[0],
		Number: w.value,
		Floor:  highestCode,
		Values: p.values,
	}
	var id, date int32
	inRun := false // a file sorted by date has no runs, and should not pay to look for them
	for row := 0; row < len(r.starts); row++ {
		if inRun {
			row, date = hot.Continue(row, &w.ids.keys[id], w.days.keys, date)
			if row == len(r.starts) {
				break
			}
		}
		runs := len(w.runs)
		var err error
		id, date, err = w.parseKey(r, row, id, date)
		if err != nil {
			return row, err
		}
		inRun = len(w.runs) == runs && len(w.date) == 1 && !w.numbers.comma
		if id == 0 {
			p.rows--
			continue
		}
		p.values[row], err = w.numbers.parse(r.field(row, w.value))
		if err != nil {
			return row, r.fault(row, w.names[w.value], err)
		}
		if math.IsNaN(p.values[row]) {
			p.missing++
		}
	}
	return len(r.starts), nil
}

// parseKey reads a row's stock and date, given those above, and starts a run if it must.
func (w *longParser) parseKey(r *records, row int, idAbove, dateAbove int32) (id, date int32, err error) {
	idField := r.field(row, w.id)
	dateField := w.dateField(r, row, &w.key)
	comment := r.isComment(row)
	if comment || len(unquote(idField)) == 0 {
		if !comment && !r.isEmpty(row, max(w.id, slices.Max(w.date), w.value)+1) {
			return 0, 0, r.fault(row, w.names[w.id], errors.New("it is blank, so the row belongs to no series"))
		}
		w.runs = append(w.runs, run{row: int32(row)})
		return 0, 0, nil
	}
	id, added := w.ids.find(idField, idAbove)
	if added {
		name, err := w.stockName(w.ids.texts[id])
		w.stocks = append(w.stocks, name)
		if err != nil {
			return 0, 0, r.fault(row, w.names[w.id], err)
		}
	}
	w.ids.link(idAbove, id)
	date, added = w.days.find(dateField, dateAbove)
	if added {
		period, err := w.dates.parse(dateField)
		w.periods = append(w.periods, period)
		if err != nil {
			return 0, 0, r.fault(row, w.names[w.date[0]], err)
		}
	}
	if id != idAbove || !w.days.link(dateAbove, date) {
		w.runs = append(w.runs, run{id: id, date: date, row: int32(row)})
	}
	return id, date, nil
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
