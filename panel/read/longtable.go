package read

import (
	"slices"
	"strings"
)

// A longTable joins the workers' dictionaries, each of which numbers stocks and dates its own way.
type longTable struct {
	parts   []*part
	parsers []*longParser // nil for a worker that got no chunk
	stocks  []string      // sorted, so that the order of rows does not matter
	series  [][]int32     // for each worker, the position in stocks of each id
}

// A mention is one worker's number for a stock.
type mention struct {
	name       string
	worker, id int32
}

func newLongTable(parts []*part, parsers []*longParser) *longTable {
	t := &longTable{parts: parts, parsers: parsers, series: make([][]int32, len(parsers))}
	total := 0
	for worker, w := range parsers {
		if w != nil {
			t.series[worker] = make([]int32, len(w.ids.texts))
			total += len(w.ids.texts)
		}
	}
	mentions := t.mentions(total)
	slices.SortFunc(mentions, func(a, b mention) int { return strings.Compare(a.name, b.name) })
	t.stocks = make([]string, 0, len(mentions))
	for i, m := range mentions {
		if i == 0 || m.name != mentions[i-1].name {
			t.stocks = append(t.stocks, m.name)
		}
		t.series[m.worker][m.id] = int32(len(t.stocks) - 1)
	}
	return t
}

// mentions lists each of the total once. It borrows t.series to mark those that it has seen.
// Taken in the file's order, the names are often sorted already.
func (t *longTable) mentions(total int) []mention {
	mentions := make([]mention, 0, total)
	for _, p := range t.parts {
		for _, r := range p.runs {
			seen := &t.series[p.worker][r.id]
			if r.id != 0 && *seen == 0 {
				*seen = 1
				name := t.parsers[p.worker].stocks[r.id]
				mentions = append(mentions, mention{name: name, worker: int32(p.worker), id: r.id})
			}
		}
	}
	return mentions
}

func (t *longTable) contents() ([]string, []*part) { return t.stocks, t.parts }

func (t *longTable) stamps() []stamp {
	var dates []stamp
	for _, w := range t.parsers {
		if w != nil {
			dates = append(dates, w.periods[1:]...)
		}
	}
	return dates
}

// eachRun visits the runs in the file's order, with their values.
func (t *longTable) eachRun(visit func(p *part, r run, series int, values []float64)) {
	for _, p := range t.parts {
		for i, r := range p.runs {
			if r.id != 0 {
				visit(p, r, int(t.series[p.worker][r.id]), p.values[r.row:p.runEnd(i)])
			}
		}
	}
}

func (t *longTable) eachStamp(step int, visit func(history int, date stamp, line int)) {
	t.eachRun(func(p *part, r run, series int, values []float64) {
		if series%step != 0 {
			return
		}
		w := t.parsers[p.worker]
		date := r.date
		for i := range values {
			visit(series, w.periods[date], p.line(int(r.row)+i))
			date = w.days.keys[date].Next
		}
	})
}

// A placing is where a date falls on the calendar.
type placing struct {
	position int32
	straight int32 // for how many dates, from this one on, each successor falls in the very next period
	after    int32 // the successor of the last of those
}

// place returns the placing of each of the worker's dates.
func (w *longParser) place(position func(stamp) int) []placing {
	places := make([]placing, len(w.periods))
	order := make([]int, len(w.periods)-1)
	for date := 1; date < len(places); date++ {
		places[date].position = int32(position(w.periods[date]))
		order[date-1] = date
	}
	// The latest go first, since each date builds on its successor.
	slices.SortFunc(order, func(a, b int) int { return int(places[b].position - places[a].position) })
	for _, date := range order {
		p := &places[date]
		next := w.days.keys[date].Next
		if next != 0 && places[next].position == p.position+1 {
			p.straight = 1 + places[next].straight
			p.after = places[next].after
		} else {
			p.straight = 1
			p.after = next
		}
	}
	return places
}

func (t *longTable) segments(position func(stamp) int) walk {
	places := make([][]placing, len(t.parsers))
	for worker, w := range t.parsers {
		if w != nil {
			places[worker] = w.place(position)
		}
	}
	return func(visit func(segment)) {
		t.eachRun(func(p *part, r run, series int, values []float64) {
			row, date := int(r.row), r.date
			for len(values) > 0 {
				place := places[p.worker][date]
				n := min(len(values), int(place.straight))
				visit(segment{series: series, start: int(place.position), values: values[:n], part: p, row: row})
				values = values[n:]
				row += n
				date = place.after
			}
		})
	}
}
