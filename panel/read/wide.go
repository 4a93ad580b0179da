package read

import (
	"context"
	"math"
	"slices"

	"github.com/apm/apm/panel/read/internal/scan"
)

// A wideRow is one date's values, which end at end in its part. Missing values
// are not kept, since a wide file of stocks is mostly empty.
type wideRow struct {
	date     stamp
	row, end int32
}

// A wideParser is one worker's state.
type wideParser struct {
	*layout
	values  []float64
	columns []int32
	key     []byte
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
	t := &wideTable{parts: parts}
	for _, column := range l.series {
		t.names = append(t.names, l.names[column])
	}
	return t, nil
}

func (w *wideParser) parse(r *records, p *part) error {
	w.values, w.columns = w.values[:0], w.columns[:0]
	p.dated = make([]wideRow, 0, len(r.starts))
	for row := range r.starts {
		if r.isComment(row) || r.isEmpty(row, max(slices.Max(w.date), w.series[len(w.series)-1])+1) {
			continue
		}
		date, err := w.dates.parse(w.dateField(r, row, &w.key))
		if err != nil {
			return r.fault(row, w.names[w.date[0]], err)
		}
		if err := w.parseValues(r, row); err != nil {
			return err
		}
		p.dated = append(p.dated, wideRow{date, int32(row), int32(len(w.values))})
	}
	p.values, p.columns = slices.Clone(w.values), slices.Clone(w.columns)
	p.rows, p.missing = len(p.dated), len(p.dated)*len(w.series)-len(p.values)
	return nil
}

func (w *wideParser) parseValues(r *records, row int) error {
	text, bounds := r.text, r.bounds[r.starts[row]:]
	for series, column := range w.series {
		from, to := bounds[column]+1, bounds[column+1]
		if from == to {
			continue
		}
		x, ok := scan.PaddedNumber(text, from, to)
		if !ok || x <= highestCode || w.numbers.comma {
			var err error
			if x, err = w.numbers.parse(text[from:to]); err != nil {
				return r.fault(row, w.names[column], err)
			}
		}
		if !math.IsNaN(x) {
			w.values, w.columns = append(w.values, x), append(w.columns, int32(series))
		}
	}
	return nil
}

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

func (t *wideTable) segments(position func(stamp) int) func(visit func(segment)) {
	return func(visit func(segment)) {
		for _, p := range t.parts {
			k := 0
			for _, r := range p.dated {
				for at := position(r.date); k < int(r.end); k++ {
					visit(segment{int(p.columns[k]), at, p.values[k : k+1], p, int(r.row)})
				}
			}
		}
	}
}

// dropEmptyRows returns how many rows had no value.
func (t *wideTable) dropEmptyRows() (dropped int) {
	for _, p := range t.parts {
		rows, end := p.dated, int32(0)
		p.dated = rows[:0]
		for _, r := range rows {
			if r.end > end {
				p.dated, end = append(p.dated, r), r.end
			}
		}
		dropped += len(rows) - len(p.dated)
	}
	return dropped
}
