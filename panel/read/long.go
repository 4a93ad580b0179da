package read

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read/internal/scan"
)

// A run is rows of one stock in which each date is the successor of the one
// above, in the worker's dictionary. It lasts until the next run's row. A file
// sorted by stock has about one run a stock, and its values never move again.
type run struct {
	id, date int32 // id is 0 for an empty row
	row      int32
}

// A longParser is one worker's state.
type longParser struct {
	*layout
	ids, dates dictionary
	periods    []panel.Period // of each date
	runs       []run
	arena      arena
}

func parseLong(ctx context.Context, s *splitter, l *layout) (table, error) {
	parsers := make([]*longParser, s.workers)
	parts, err := s.each(ctx, func(worker int, r *records, p *part) error {
		if parsers[worker] == nil {
			parsers[worker] = &longParser{layout: l, ids: newDictionary(), dates: newDictionary(), periods: []panel.Period{{}}}
		}
		return parsers[worker].parse(r, p)
	})
	if err != nil {
		return nil, err
	}
	return newLongTable(parts, parsers), nil
}

func (w *longParser) parse(r *records, p *part) error {
	p.values, p.rows = w.arena.take(len(r.starts)), len(r.starts)
	w.runs = w.runs[:0]
	var id, date int32
	for row := 0; row < len(r.starts); row++ {
		if row, date = w.continueRun(r, p.values, row, id, date); row == len(r.starts) {
			break
		}
		var err error
		if id, date, err = w.parseKey(r, row, id, date); err != nil {
			return err
		}
		if id == 0 {
			p.rows--
			continue
		}
		if p.values[row], err = w.codes.parse(r.field(row, w.value)); err != nil {
			return r.fault(row, w.names[w.value], err)
		}
		if math.IsNaN(p.values[row]) {
			p.missing++
		}
	}
	p.runs = slices.Clone(w.runs)
	return nil
}

// continueRun is the hot loop. It reads rows while each has the same stock, the
// expected date and an ordinary number, and returns the first that has not and the date before it.
func (w *longParser) continueRun(r *records, values []float64, row int, id, date int32) (int, int32) {
	text, bounds, starts := r.text[:len(r.text)+scan.Padding], r.bounds, r.starts[:len(values)]
	stock, dates := &w.ids.entries[id], w.dates.entries
	ids, days, numbers := bounds[min(w.id, len(bounds)):], bounds[min(w.date, len(bounds)):], bounds[min(w.value, len(bounds)):]
	for ; row < len(starts); row++ {
		k, next := int(starts[row]), dates[date].next
		if from := ids[k] + 1; !stock.matches(text[from:], ids[k+1]-from) {
			break
		}
		if from := days[k] + 1; !dates[next].matches(text[from:], days[k+1]-from) {
			break
		}
		from, to := numbers[k]+1, numbers[k+1]
		if to > from && text[to-1] == '\r' {
			to--
		}
		x, ok := shortDecimal(text[from:], int(to-from))
		if !ok {
			x, ok = parseNumber(text[from:to])
		}
		if !ok || x <= highestCode {
			break
		}
		values[row], date = x, next
	}
	return row, date
}

// parseKey reads a row's stock and date, given those above, and starts a run if it must.
func (w *longParser) parseKey(r *records, row int, idAbove, dateAbove int32) (id, date int32, err error) {
	idField, dateField := r.field(row, w.id), r.field(row, w.date)
	if len(unquote(idField)) == 0 {
		if !r.isEmpty(row, max(w.id, w.date, w.value)+1) {
			return 0, 0, r.fault(row, w.names[w.id], errors.New("it is blank, so the row belongs to no stock"))
		}
		w.runs = append(w.runs, run{row: int32(row)})
		return 0, 0, nil
	}
	id, _ = w.ids.find(idField, idAbove)
	w.ids.link(idAbove, id)
	date, added := w.dates.find(dateField, dateAbove)
	if added {
		period, err := parseDate(dateField)
		w.periods = append(w.periods, period)
		if err != nil {
			return 0, 0, r.fault(row, w.names[w.date], err)
		}
	}
	if id != idAbove || !w.dates.link(dateAbove, date) {
		w.runs = append(w.runs, run{id, date, int32(row)})
	}
	return id, date, nil
}
