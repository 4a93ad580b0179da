package read

import "github.com/apm/apm/internal/bigmem"

// A part is what remains of a chunk once it is parsed.
type part struct {
	worker    int
	firstLine int     // known when all earlier parts are
	lineCount int     // lines in the chunk
	lines     []int32 // each row's line within the chunk; nil if row r is line r
	err       error   // a *LineError counts lines from 0 within the chunk
	tally

	values []float64

	// These are for a long table, where there is a value for each row.
	runs      []run
	prices    []float64    // for the price screen
	sizes     []float64    // the market values
	nyseSizes []float64    // those of NYSE stocks alone
	listings  []listing    // if a rule needs the codes of the row before
	exits     map[int]exit // the rows that wait for those

	// These are for a wide table.
	columns []int32 // the series of each value
	dated   []wideRow
}

// A tally counts rows, and what the rules did to them.
type tally struct {
	rows     int
	missing  int // values
	filled   int // by Shumway's rule
	delisted int // changed by a delisting return
	uncommon int // removed as not a common stock's
	unpaid   int // CIZ rows that may lack their delisting return
}

func (t *tally) add(other tally) {
	t.rows += other.rows
	t.missing += other.missing
	t.filled += other.filled
	t.delisted += other.delisted
	t.uncommon += other.uncommon
	t.unpaid += other.unpaid
}

// line returns a row's line in the file.
func (p *part) line(row int) int {
	if p.lines != nil {
		row = int(p.lines[row])
	}
	return p.firstLine + row
}

// An arena hands out slices from large blocks, so that parts waste no memory on rounding.
type arena struct {
	free  []float64
	block int // the size of the next; the first is only as large as is asked for
}

// arenaBlock is the values in a block, for a file that is more than one chunk.
const arenaBlock = 1 << 20

func (a *arena) take(n int) []float64 {
	if len(a.free) < n {
		a.free = bigmem.Floats(max(a.block, n))
		a.block = arenaBlock
	}
	taken := a.free[:n]
	a.free = a.free[n:]
	return taken
}
