package read

import (
	"context"
	"math"
	"slices"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/scan"
)

// A wideRow is one date's values. Missing values are not kept, since a wide file of stocks is mostly empty.
type wideRow struct {
	date stamp
	row  int32
	end  int32 // of its values in its part
}

// A wideParser is one worker's state.
type wideParser struct {
	*layout
	values  []float64 // of the current chunk
	columns []int32   // the series of each
	grid    []float64 // a batch's values, by series
	// seen has, for a merged table, the first row of each date. Its other rows are dropped if they are the same.
	seen map[string]seenRow
	key  []byte // room to join a date that is in several columns
}

type seenRow struct {
	date    stamp
	values  []float64
	columns []int32
}

func parseWide(ctx context.Context, d *dealer) (table, error) {
	parsers := make([]wideParser, d.workers)
	parts, err := d.each(ctx, func(worker int, b batch, p *part) error {
		w := &parsers[worker]
		if w.layout != p.sheet.layout {
			w.layout = p.sheet.layout
			w.seen = nil
			if w.merged && d.job.Repeats == RefuseRepeats {
				w.seen = map[string]seenRow{}
			}
		}
		return w.parse(b, p)
	})
	if err != nil {
		return nil, err
	}
	return newWideTable(d.first, parts), nil
}

func (w *wideParser) parse(b batch, p *part) error {
	w.values = w.values[:0]
	w.columns = w.columns[:0]
	if w.seen == nil {
		p.dated = make([]wideRow, 0, b.rows())
	}
	text, stored := storedText(b)
	// Text goes row by row, since most of its fields may be empty.
	byRow := text != nil && w.series[len(w.series)-1] < stored
	going := pass{batch: b, names: w.names, sound: b.rows()}
	if !byRow {
		w.readColumns(&going)
	}
	for row := 0; row < going.rows() && row <= going.sound; row++ {
		if w.isEmpty(b, row) {
			continue
		}
		field := w.dateField(b, row, &w.key)
		earlier, isRepeat := w.seen[string(field)]
		date := earlier.date
		var err error
		if !isRepeat {
			date, err = w.dates.parse(field)
		}
		if err != nil {
			return fault(b, row, w.names[w.date[0]], err)
		}
		start := len(w.values)
		if !byRow {
			w.takeValues(row, b.rows())
		} else if err := w.parseValues(text, row); err != nil {
			return err
		}
		p.rows++
		p.missing += len(w.series) - (len(w.values) - start)
		own := seenRow{date: date, values: w.values[start:], columns: w.columns[start:]}
		switch {
		case isRepeat && slices.Equal(own.values, earlier.values) && slices.Equal(own.columns, earlier.columns):
			p.repeated += len(own.values)
			w.values, w.columns = w.values[:start], w.columns[:start]
			continue
		case !isRepeat && w.seen != nil:
			own.values, own.columns = slices.Clone(own.values), slices.Clone(own.columns)
			w.seen[string(field)] = own
		}
		p.dated = append(p.dated, wideRow{date: date, row: int32(row), end: int32(len(w.values))})
	}
	p.values = [][]float64{slices.Clone(w.values)}
	p.columns = slices.Clone(w.columns)
	return going.err
}

// isEmpty reports whether a row is a comment, or has no date and no value.
func (w *wideParser) isEmpty(b batch, row int) bool {
	if text, stored := storedText(b); text != nil {
		used := max(slices.Max(w.date), w.series[len(w.series)-1]) + 1
		return text.isComment(row) || text.isEmpty(row, min(used, stored))
	}
	isFilled := func(column int) bool { return len(unquote(b.field(row, column))) > 0 }
	return !slices.ContainsFunc(w.date, isFilled) && !slices.ContainsFunc(w.series, isFilled)
}

// readColumns fills the grid.
func (w *wideParser) readColumns(going *pass) {
	rows := going.rows()
	w.grid = resized(w.grid, rows*len(w.series))
	for series, column := range w.series {
		going.read(w.grid[series*rows:][:rows], column, &w.numbers)
	}
}

func (w *wideParser) takeValues(row, rows int) {
	for series := range w.series {
		if x := w.grid[series*rows+row]; !math.IsNaN(x) {
			w.values = append(w.values, x)
			w.columns = append(w.columns, int32(series))
		}
	}
}

func (w *wideParser) parseValues(r *records, row int) error {
	text := r.text
	bounds := r.bounds[r.starts[row]:]
	for series, column := range w.series {
		from, to := bounds[column]+1, bounds[column+1]
		if from == to {
			continue
		}
		x, ok := scan.PaddedNumber(text, from, to)
		if !ok || x <= highestCode || w.numbers.comma {
			var err error
			x, err = w.numbers.parse(text[from:to])
			if err != nil {
				return fault(r, row, w.names[column], err)
			}
		}
		if !math.IsNaN(x) && !slices.Contains(w.numbers.more.numbers, x) {
			w.values = append(w.values, x)
			w.columns = append(w.columns, int32(series))
		}
	}
	return nil
}

// A wideTable has a column for each series.
type wideTable struct {
	names []string
	parts []*part
}

// newWideTable numbers the series of all the files by name.
func newWideTable(first *sheet, parts []*part) *wideTable {
	t := &wideTable{names: first.seriesNames(), parts: parts}
	index := map[string]int32{}
	for i, name := range t.names {
		index[name] = int32(i)
	}
	number := func(name string) int32 {
		if _, known := index[name]; !known {
			index[name] = int32(len(t.names))
			t.names = append(t.names, name)
		}
		return index[name]
	}
	for _, own := range list.Runs(parts, func(a, b *part) bool { return a.sheet == b.sheet }) {
		if own[0].sheet == first {
			continue
		}
		numbers := list.Map(own[0].sheet.seriesNames(), number)
		for _, p := range own {
			for k, series := range p.columns {
				p.columns[k] = numbers[series]
			}
		}
	}
	return t
}

func (t *wideTable) contents() ([]string, []*part) { return t.names, t.parts }

func (t *wideTable) stamps() []stamp {
	var dates []stamp
	t.eachStamp(1, func(_ int, date stamp, _ place) { dates = append(dates, date) })
	return dates
}

func (t *wideTable) eachStamp(_ int, visit func(history int, date stamp, at place)) {
	for _, p := range t.parts {
		for _, r := range p.dated {
			visit(0, r.date, p.place(int(r.row)))
		}
	}
}

func (t *wideTable) segments(position func(stamp) int) walk {
	return func(_ int, visit func(segment)) {
		for _, p := range t.parts {
			k := 0
			for _, r := range p.dated {
				at := position(r.date)
				for ; k < int(r.end); k++ {
					value := p.values[0][k : k+1]
					visit(segment{series: int(p.columns[k]), start: at, values: value, part: p, row: int(r.row)})
				}
			}
		}
	}
}

// dropEmptyRows returns how many rows had no value.
func (t *wideTable) dropEmptyRows() (dropped int) {
	for _, p := range t.parts {
		rows := p.dated
		p.dated = rows[:0]
		var end int32
		for _, r := range rows {
			if r.end > end {
				p.dated = append(p.dated, r)
				end = r.end
			}
		}
		dropped += len(rows) - len(p.dated)
	}
	return dropped
}
