package read

import (
	"context"
	"math"
	"slices"

	"github.com/apm/apm/panel/read/internal/scan"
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
	key     []byte    // room to join a date that is in several columns
}

func parseWide(ctx context.Context, s *splitter, l *layout) (table, error) {
	parsers := make([]wideParser, s.workers)
	parts, err := s.each(ctx, func(worker int, r *records, p *part) error {
		parsers[worker].layout = l
		return parsers[worker].parse(r, p)
	})
	if err != nil {
		return nil, err
	}
	return &wideTable{names: l.seriesNames(), parts: parts}, nil
}

func (w *wideParser) parse(r *records, p *part) error {
	w.values = w.values[:0]
	w.columns = w.columns[:0]
	p.dated = make([]wideRow, 0, len(r.starts))
	used := max(slices.Max(w.date), w.series[len(w.series)-1]) + 1 // columns
	for row := range r.starts {
		if r.isComment(row) || r.isEmpty(row, used) {
			continue
		}
		date, err := w.dates.parse(w.dateField(r, row, &w.key))
		if err != nil {
			return r.fault(row, w.names[w.date[0]], err)
		}
		if err := w.parseValues(r, row); err != nil {
			return err
		}
		p.dated = append(p.dated, wideRow{date: date, row: int32(row), end: int32(len(w.values))})
	}
	p.values = slices.Clone(w.values)
	p.columns = slices.Clone(w.columns)
	p.rows = len(p.dated)
	p.missing = len(p.dated)*len(w.series) - len(p.values)
	return nil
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
				return r.fault(row, w.names[column], err)
			}
		}
		if !math.IsNaN(x) {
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

func (t *wideTable) contents() ([]string, []*part) { return t.names, t.parts }

func (t *wideTable) stamps() []stamp {
	var dates []stamp
	t.eachStamp(1, func(_ int, date stamp, _ int) { dates = append(dates, date) })
	return dates
}

func (t *wideTable) eachStamp(_ int, visit func(history int, date stamp, line int)) {
	for _, p := range t.parts {
		for _, r := range p.dated {
			visit(0, r.date, p.line(int(r.row)))
		}
	}
}

func (t *wideTable) segments(position func(stamp) int) walk {
	return func(visit func(segment)) {
		for _, p := range t.parts {
			k := 0
			for _, r := range p.dated {
				at := position(r.date)
				for ; k < int(r.end); k++ {
					value := p.values[k : k+1]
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
