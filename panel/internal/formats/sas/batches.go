package sas

import (
	"slices"
	"sync"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel/internal/source"
)

// batches are the rows of a group of pages. Their memory passes from one group to the next.
type batches struct {
	pager
	plain    []byte // the rows of the page that are yet to come
	expanded []byte

	fields []field
	values []source.Values
}

var idle = sync.Pool{New: func() any { return new(batches) }}

func (t *table) Open(group int, columns []int, _ bool) (source.Batches, error) {
	b := idle.Get().(*batches)
	first := int64(group) * t.groupPages()
	b.reset(t, first, min(first+t.groupPages(), t.pages))
	b.plain = nil
	b.fields = b.fields[:0]
	for _, column := range columns {
		b.fields = append(b.fields, t.fields[column])
	}
	b.values = slices.Grow(b.values[:0], len(columns))[:len(columns)]
	return b, nil
}

func (b *batches) Next(dst []source.Vector) (rows int, err error) {
	const mostBytes = 16 << 20 // of expanded rows, which bounds the texts of a batch
	t := b.table
	for i := range b.values {
		b.values[i].Reset()
		dst[i] = source.Vector{Values: &b.values[i]}
	}
	wanted := min(source.BatchRows(len(b.fields)), max(mostBytes/t.rowLength, 1))
	atOnce := max(readBytes/t.rowLength, 1)
	for rows < wanted {
		run, err := b.nextRun(min(wanted-rows, atOnce) * t.rowLength)
		if err != nil {
			return 0, err
		}
		if len(run) == 0 {
			break
		}
		for i, f := range b.fields {
			t.appendValues(&b.values[i], f, run)
		}
		rows += len(run) / t.rowLength
	}
	return rows, nil
}

// nextRun returns rows side by side, up to so many bytes of them. There are none only at the end of the group.
func (b *batches) nextRun(most int) (run []byte, err error) {
	for len(run) == 0 && err == nil {
		switch {
		case b.hasSubheader():
			run, err = b.expandRows(most)
		case len(b.plain) > 0:
			run = b.plain[:min(most, len(b.plain))]
			b.plain = b.plain[len(run):]
		case b.next < b.end:
			err = b.turnPage()
		default:
			return nil, nil
		}
	}
	return run, err
}

func (b *batches) turnPage() (err error) {
	if err := b.turn(); err != nil {
		return err
	}
	b.plain, err = b.plainRows()
	return err
}

// expandRows returns those among the page's next subheaders.
func (b *batches) expandRows(most int) ([]byte, error) {
	t := b.table
	b.expanded = b.expanded[:0]
	for b.hasSubheader() && len(b.expanded) < most {
		mayBeRow := b.at.isAfter(t.described)
		stored, compressed, err := b.subheader()
		switch {
		case err != nil:
			return nil, err
		case compressed:
			before := len(b.expanded)
			b.expanded = list.Extend(b.expanded, before+t.rowLength)
			if !t.expand(b.expanded[before:], stored) {
				return nil, b.damaged("has a compressed row that does not expand to the length of a row")
			}
		case mayBeRow && len(stored) == t.rowLength && !t.isTextBlock(stored):
			b.expanded = append(b.expanded, stored...) // it would not have shrunk
		}
	}
	return b.expanded, nil
}

func (b *batches) Close() {
	b.table = nil
	idle.Put(b)
}
