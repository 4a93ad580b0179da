package sas

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/apm/apm/panel/internal/source"
)

// The signatures with which the subheaders of a description start.
const (
	rowSize     = 0xf7f7f7f7
	columnCount = 0xf6f6f6f6
	counts      = 0xfffffc00
	formatOfOne = 0xfffffbfe
	attributes  = 0xfffffffc
	textBlock   = 0xfffffffd
	columnNames = 0xffffffff
	// firstOfLists starts the run of signatures that ends with those three. The others in it are not needed.
	firstOfLists = 0xfffffff9
)

// signature returns zero for a subheader that has none.
func (l layout) signature(stored []byte) uint32 {
	if len(stored) < l.word {
		return 0
	}
	if first := uint32(l.unsigned(stored, 4)); first == rowSize || first == columnCount {
		return first
	}
	low := uint32(l.unsigned(stored, l.word))
	if low >= firstOfLists || low == rowSize || low == columnCount || low == counts || low == formatOfOne {
		return low
	}
	return 0
}

// isTextBlock tests the length that one states too, since a row may start like a signature.
func (l layout) isTextBlock(stored []byte) bool {
	overhead := 2*l.word + 4
	return l.signature(stored) == textBlock && len(stored) >= overhead &&
		l.short(stored[l.word:]) == len(stored)-overhead
}

// A description is what the subheaders say of the table.
type description struct {
	layout
	rowLength, rows, deleted int64 // the rows include the deleted ones
	columns                  int64
	blockCount               int // as stated

	blocks         [][]byte // of text
	blockBytes     int64
	names, formats []reference
	fields         []field
}

// A reference is the place of a text in a block.
type reference struct{ block, offset, length int }

func (l layout) reference(stored []byte) reference {
	return reference{block: l.short(stored), offset: l.short(stored[2:]), length: l.short(stored[4:])}
}

// findDescription reads the first pages. If a column was later renamed or given a format, its text may be on an amended
// page. That is among the last, unless rows were added after it, and only then are all the pages read.
func (t *table) findDescription() (*description, error) {
	const lastPages = 64
	d := &description{layout: t.layout}
	next, err := t.readOpening(d)
	if err != nil {
		return nil, err
	}
	if d.hasBlocks() {
		return d, nil
	}
	opening := len(d.blocks)
	if err := t.readAmendments(d, max(next, t.pages-lastPages)); err != nil {
		return nil, err
	}
	if d.hasBlocks() && len(d.blocks) >= d.blockCount {
		return d, nil
	}
	d.blocks = d.blocks[:opening]
	return d, t.readAmendments(d, next)
}

// readOpening reads the pages up to the first with rows, and returns the number of the next.
func (t *table) readOpening(d *description) (next int64, err error) {
	var p pager
	p.reset(t, 0, t.pages)
	for seenRows := false; !seenRows && p.next < p.end; {
		if err := p.turn(); err != nil {
			return 0, err
		}
		for p.hasSubheader() {
			at := p.at
			stored, compressed, err := p.subheader()
			if err != nil {
				return 0, err
			}
			hasRowLength := len(stored) > 0 && int64(len(stored)) == d.rowLength
			switch {
			case compressed || hasRowLength && t.signature(stored) == 0:
				seenRows = true
			case !seenRows && !d.hasColumns():
				t.described = at
				err = d.add(stored)
			case t.isTextBlock(stored):
				err = d.add(stored)
			}
			if err != nil {
				return 0, err
			}
		}
		seenRows = seenRows || p.flags&pageHasRows != 0
	}
	return p.next, nil
}

// readAmendments adds the blocks of text from a page on.
func (t *table) readAmendments(d *description, first int64) error {
	var p pager
	p.reset(t, first, t.pages)
	for p.next < p.end {
		if err := p.turn(); err != nil {
			return err
		}
		for p.hasSubheader() {
			stored, compressed, err := p.subheader()
			if err != nil {
				return err
			}
			if compressed || !t.isTextBlock(stored) {
				continue
			}
			if err := d.add(stored); err != nil {
				return err
			}
		}
	}
	return nil
}

func (d *description) hasColumns() bool {
	return d.columns > 0 && int64(min(len(d.names), len(d.fields), len(d.formats))) >= d.columns
}

func (d *description) hasBlocks() bool {
	isLacking := func(r reference) bool { return r.length > 0 && r.block >= len(d.blocks) }
	return !slices.ContainsFunc(d.names, isLacking) && !slices.ContainsFunc(d.formats, isLacking)
}

// add takes in a subheader, and ignores one of a kind that is not needed.
func (d *description) add(stored []byte) error {
	signature := d.signature(stored)
	if len(stored) < d.leastLength(signature) {
		return damaged("a subheader that describes it has only %d bytes", len(stored))
	}
	switch signature {
	case rowSize:
		d.rowLength = d.long(stored[5*d.word:])
		d.rows = d.long(stored[6*d.word:])
		d.deleted = d.long(stored[7*d.word:])
		if at := d.either(420, 748); len(stored) >= at+2 {
			d.blockCount = d.short(stored[at:])
		}
	case columnCount:
		d.columns = d.long(stored[d.word:])
	case textBlock:
		d.blockBytes += int64(len(stored))
		d.blocks = append(d.blocks, bytes.Clone(stored[d.word:]))
	case columnNames:
		for _, entry := range d.entries(stored, 8) {
			d.names = append(d.names, d.reference(entry))
		}
	case attributes:
		for _, entry := range d.entries(stored, d.word+8) {
			d.fields = append(d.fields, d.field(entry))
		}
	case formatOfOne:
		d.formats = append(d.formats, d.reference(stored[d.formatAt():]))
	}
	return d.checkLimits()
}

func (l layout) formatAt() int { return l.either(34, 46) }

func (l layout) leastLength(signature uint32) int {
	switch signature {
	case rowSize:
		return 8 * l.word
	case columnCount:
		return 2 * l.word
	case columnNames, attributes:
		return 2*l.word + 12
	case formatOfOne:
		return l.formatAt() + 6
	}
	return 0
}

// entries splits a subheader that lists columns.
func (l layout) entries(stored []byte, size int) [][]byte {
	body := stored[l.word+8 : len(stored)-l.word-4]
	return slices.Collect(slices.Chunk(body[:len(body)/size*size], size))
}

func (d *description) checkLimits() error {
	const mostBlocks = 1 << 16 // that a reference can tell apart
	if columns := max(d.columns, int64(max(len(d.names), len(d.fields), len(d.formats)))); columns > source.MaxColumns {
		return fmt.Errorf("%w: it has %d columns, and may have %d", source.ErrLimit, columns, source.MaxColumns)
	}
	if len(d.blocks) > mostBlocks || d.blockBytes > source.MaxInMemory {
		return fmt.Errorf("%w: the names and labels of its columns take too much memory", source.ErrLimit)
	}
	return nil
}
