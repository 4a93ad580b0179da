package read

import (
	"context"

	"github.com/apm/apm/panel/internal/scan"
)

// A run is rows of one stock in which each date is the successor of the one
// above, in the worker's dictionary. It lasts until the next run's row. A file
// sorted by stock has about one run a stock, and its values never move again.
type run struct {
	id   int32
	date int32 // of its first row
	row  int32
}

// A stretch is rows with one date, until the next stretch's row. A file sorted by date has about one a date.
type stretch struct{ date, row int32 }

// A longParser is one worker's state.
type longParser struct {
	*layout    // of the current batch
	ids        *dictionary
	days       *dictionary
	stocks     []string   // of each id
	periods    []stamp    // of each date
	successors successors // likewise
	// nameless and undated say that some id or date has come up that cannot be read. It may be an empty row's.
	nameless, undated bool

	// Each field has its own memory, so that a stock's values lie end to end from one batch to the next.
	arenas  []arena
	idArena arena

	spellings map[int]*spellings // of each field of categories

	// The rest is room for the current batch.
	rowIDs, rowDates []int32
	runs             []run
	stretches        []stretch
	key              []byte // a date that is in several columns
	facts            facts
}

func newLongParser(l *layout) *longParser {
	// Ids and dates are numbered from 1.
	return &longParser{
		ids:        newDictionary(),
		days:       newDictionary(),
		stocks:     []string{""},
		periods:    []stamp{{}},
		successors: successors{scan.NoKey},
		spellings:  map[int]*spellings{},
		arenas:     make([]arena, max(len(l.values), returnFields)),
	}
}

func parseLong(ctx context.Context, d *dealer) (table, error) {
	parsers := make([]*longParser, d.workers)
	parts, err := d.each(ctx, func(worker int, b batch, p *part) error {
		if parsers[worker] == nil {
			parsers[worker] = newLongParser(p.sheet.layout)
		}
		return parsers[worker].parse(b, p)
	})
	if err != nil {
		return nil, err
	}
	return newLongTable(parts, parsers), nil
}

// A pass goes over a batch a column at a time, and finds the fault that a reading row by row would find first.
// Each step looks only at the rows before the earliest fault so far.
type pass struct {
	batch
	names []string
	sound int // rows
	err   error
}

func (p *pass) fail(row, column int, err error) {
	if row < p.sound {
		p.sound = row
		p.err = fault(p.batch, row, p.names[column], err)
	}
}

// read sets dst to the numbers of a column, and counts those that are missing.
func (p *pass) read(dst []float64, column int, reader *numberReader) (missing int) {
	missing, err := p.numbers(dst[:p.sound], column, reader)
	if err != nil {
		p.fail(missing, column, err)
	}
	return missing + reader.more.blank(dst[:p.sound])
}

func (w *longParser) parse(b batch, p *part) error {
	if w.layout != p.sheet.layout {
		w.layout = p.sheet.layout
		w.facts.reset(w.layout)
	}
	p.values = make([][]float64, len(w.arenas))
	fieldsRead := 0
	going := pass{batch: b, names: w.names}
	if w.readInLane(b, p) {
		fieldsRead = 1
		going.sound = p.rows
	} else {
		w.readKeys(&going, p)
	}
	for field, column := range w.values {
		if field < fieldsRead {
			continue
		}
		p.values[field] = w.arenas[field].take(p.rows)
		if w.categoriesOf(field) != nil {
			p.missing += w.readCategories(&going, p.values[field], field)
		} else {
			p.missing += going.read(p.values[field], column, &w.numbers)
		}
	}
	w.applyRules(&going, p)
	return going.err
}

// runEnd returns the row after run i.
func (p *part) runEnd(i int) int {
	if i+1 < len(p.runs) {
		return int(p.runs[i+1].row)
	}
	return p.rows
}

// stretchEnd returns the row after stretch i.
func (p *part) stretchEnd(i int) int {
	if i+1 < len(p.stretches) {
		return int(p.stretches[i+1].row)
	}
	return p.rows
}
