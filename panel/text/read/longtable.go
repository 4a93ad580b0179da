package read

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
)

// A longTable joins the workers' dictionaries, each of which numbers stocks and dates its own way.
type longTable struct {
	parts   []*part
	parsers []*longParser // nil for a worker that got no chunk
	stocks  []string      // sorted, so that the order of rows does not matter
	series  [][]int32     // for each worker, the position in stocks of each id
}

// A mention is one worker's number for a stock. The start of the name, as a number, settles most comparisons.
type mention struct {
	start      uint64
	worker, id int32
}

func newLongTable(parts []*part, parsers []*longParser) *longTable {
	t := &longTable{parts: parts, parsers: parsers, series: make([][]int32, len(parsers))}
	name := func(m mention) string { return parsers[m.worker].stocks[m.id] }
	compare := func(a, b mention) int {
		if a.start != b.start {
			return cmp.Compare(a.start, b.start)
		}
		return strings.Compare(name(a), name(b))
	}
	mentions := t.mentions()
	sortMentions(mentions, compare)
	t.stocks = make([]string, 0, len(mentions))
	for i, m := range mentions {
		if i == 0 || compare(m, mentions[i-1]) != 0 {
			t.stocks = append(t.stocks, name(m))
		}
		t.series[m.worker][m.id] = int32(len(t.stocks) - 1)
	}
	return t
}

// mentions lists every id that has a name, and makes room for their series.
func (t *longTable) mentions() (mentions []mention) {
	for worker, w := range t.parsers {
		if w == nil {
			continue
		}
		t.series[worker] = make([]int32, len(w.stocks))
		mentions = slices.Grow(mentions, len(w.stocks))
		for id, name := range w.stocks {
			if name != "" {
				var start [8]byte
				copy(start[:], name)
				mentions = append(mentions, mention{binary.BigEndian.Uint64(start[:]), int32(worker), int32(id)})
			}
		}
	}
	return mentions
}

// sortMentions sorts by the bytes of their starts, from the last, and compares only the names that start alike.
func sortMentions(mentions []mention, compare func(a, b mention) int) {
	var some, every uint64 = 0, math.MaxUint64 // of the bits that are set
	for _, m := range mentions {
		some |= m.start
		every &= m.start
	}
	from, to := mentions, make([]mention, len(mentions))
	for shift := 0; shift < 64; shift += 8 {
		if byte((some^every)>>shift) == 0 {
			continue
		}
		var next [257]int
		for _, m := range from {
			next[1+int(byte(m.start>>shift))]++
		}
		for i := range 256 {
			next[i+1] += next[i]
		}
		for _, m := range from {
			digit := byte(m.start >> shift)
			to[next[digit]] = m
			next[digit]++
		}
		from, to = to, from
	}
	copy(mentions, from)
	for start, end := 0, 1; end <= len(mentions); end++ {
		if end == len(mentions) || mentions[end].start != mentions[start].start {
			slices.SortFunc(mentions[start:end], compare)
			start = end
		}
	}
}

// release gives up the memory in which a field was parsed.
func (t *longTable) release(field int, s *shelf) {
	for _, p := range t.parts {
		p.values[field] = nil
	}
	for _, w := range t.parsers {
		if w != nil {
			w.arenas[field].release(s)
		}
	}
}

// releaseThrough is release for one worker's parts up to the given one, which may be nil.
func (t *longTable) releaseThrough(last *part, field int, s *shelf) {
	if last != nil && last.rows > 0 {
		t.parsers[last.worker].arenas[field].releaseThrough(last.values[field], s)
	}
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

func (t *longTable) eachStamp(step int, visit func(history int, date stamp, at place)) {
	chosen := list.Map(t.series, func(series []int32) []bool {
		return list.Map(series, func(i int32) bool { return int(i)%step == 0 })
	})
	for _, p := range t.parts {
		w := t.parsers[p.worker]
		series := t.series[p.worker]
		chosen := chosen[p.worker]
		for i, r := range p.runs {
			date := r.date
			for row := int(r.row); chosen[r.id] && row < p.runEnd(i); row++ {
				visit(int(series[r.id]), w.periods[date], p.place(row))
				date = w.successors[date].Next
			}
		}
		for i, st := range p.stretches {
			for k, id := range p.ids[st.row:p.stretchEnd(i)] {
				if chosen[id] {
					visit(int(series[id]), w.periods[st.date], p.place(int(st.row)+k))
				}
			}
		}
	}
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
		next := w.successors[date].Next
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
	return func(field int, visit func(segment)) {
		for _, p := range t.parts {
			t.walkRuns(p, p.values[field], places[p.worker], visit)
			t.walkRows(p, p.values[field], places[p.worker], visit)
		}
	}
}

func (t *longTable) walkRuns(p *part, values []float64, places []placing, visit func(segment)) {
	for i, r := range p.runs {
		series := int(t.series[p.worker][r.id])
		date := r.date
		for row, end := int(r.row), p.runEnd(i); row < end; {
			at := places[date]
			n := min(end-row, int(at.straight))
			visit(segment{series: series, start: int(at.position), values: values[row : row+n], part: p, row: row})
			row += n
			date = at.after
		}
	}
}

func (t *longTable) walkRows(p *part, values []float64, places []placing, visit func(segment)) {
	series := t.series[p.worker]
	for i, st := range p.stretches {
		start := int(places[st.date].position)
		for row, end := int(st.row), p.stretchEnd(i); row < end; row++ {
			stock := int(series[p.ids[row]])
			visit(segment{series: stock, start: start, values: values[row : row+1], part: p, row: row})
		}
	}
}
