package rdata

import (
	"slices"
	"sync"

	"github.com/apm/apm/panel/internal/source"
)

// batches are the rows of a group. Their memory passes from one group to the next.
type batches struct {
	table     *table
	columns   []int
	next, end int64 // rows
	rooms     []room
}

var idle = sync.Pool{New: func() any { return new(batches) }}

func (t *table) groupRows() int64 {
	const values, leastRows = 1 << 19, 256
	return int64(max(values/max(len(t.columns), 1), leastRows))
}

func (t *table) Groups() int { return int(max(t.rows-1, 0)/t.groupRows()) + 1 }

func (t *table) Open(group int, columns []int, _ bool) (source.Batches, error) {
	for _, column := range columns {
		if err := t.columns[column].Unreadable; err != nil {
			return nil, err
		}
	}
	b := idle.Get().(*batches)
	b.table = t
	b.columns = columns
	b.next = int64(group) * t.groupRows()
	b.end = min(b.next+t.groupRows(), t.rows)
	b.rooms = slices.Grow(b.rooms[:0], len(columns))[:len(columns)]
	return b, nil
}

func (b *batches) Next(dst []source.Vector) (rows int, err error) {
	rows = int(min(b.end-b.next, int64(source.BatchRows(len(b.columns)))))
	for i, column := range b.columns {
		dst[i], err = b.table.vectors[column].read(&b.rooms[i], b.next, rows)
		if err != nil {
			return 0, err
		}
	}
	b.next += int64(rows)
	return rows, nil
}

func (b *batches) Close() {
	b.table = nil
	idle.Put(b)
}
