package read

// A part is what remains of a batch once it is parsed.
type part struct {
	sheet     *sheet
	worker    int
	firstLine int     // known when all earlier parts are
	lineCount int     // lines in the batch
	lines     []int32 // each row's line within the batch; nil if row r is line r
	tally

	// values has a slice for each field. The first is the returns, or all the values of a wide table.
	values [][]float64

	// These are for a long table, where each field has a value for each row. Its rows are either runs, or
	// else each has its own id, and their dates come in stretches.
	runs      []run
	ids       []int32
	stretches []stretch
	listings  []listing    // if a rule needs the codes of the row before
	exits     map[int]exit // the rows that wait for those

	// These are for a wide table.
	columns []int32 // the series of each value
	dated   []wideRow
}

// The fields of a file of returns. A file of characteristics has one for each.
const (
	returnField   = iota
	priceField    // for the price screen
	sizeField     // the market values
	nyseSizeField // those of NYSE stocks alone
	returnFields
)

// A tally counts rows, and what the rules did to them.
type tally struct {
	rows     int
	missing  int // values
	repeated int // values, of the rows that were dropped for it
	filled   int // by Shumway's rule
	delisted int // changed by a delisting return
	uncommon int // removed as not a common stock's
	unpaid   int // CIZ rows that may lack their delisting return
}

func (t *tally) add(other tally) {
	t.rows += other.rows
	t.missing += other.missing
	t.repeated += other.repeated
	t.filled += other.filled
	t.delisted += other.delisted
	t.uncommon += other.uncommon
	t.unpaid += other.unpaid
}

// A place is a line of a file.
type place struct {
	file string
	line int
}

// place returns that of a row.
func (p *part) place(row int) place {
	if p.lines != nil {
		row = int(p.lines[row])
	}
	return place{p.sheet.name, p.sheet.stored.origin(p.firstLine + row)}
}

func (at place) fault(err error) error { return &LineError{File: at.file, Line: at.line, Err: err} }
