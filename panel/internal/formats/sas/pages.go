package sas

import "slices"

// readBytes is how much is read at a time, so that it stays in a cache while each column is taken from it.
const readBytes = 256 << 10

// The bits of a page's type.
const (
	pageHasDeleted = 0x0080
	pageIsData     = 0x0100 // it has only plain rows
	pageIsMix      = 0x0200 // it has them after subheaders
	pageHasRows    = pageIsData | pageIsMix
	pageIsIndex    = 0x9000 // of a compressed file's rows
)

// The bits of a pointer's state. A row that grew may have moved, and is read where it now is.
const (
	isVoid       = 1 // it did not fit, was deleted, or has moved away
	isCompressed = 4
)

// A place is that of a subheader. Both parts count from 0.
type place struct {
	page    int64
	pointer int
}

func (p place) isAfter(other place) bool {
	return p.page > other.page || p.page == other.page && p.pointer > other.pointer
}

// A pager goes through a range of pages.
type pager struct {
	table     *table
	next, end int64
	room      []byte
	unread    []byte // the pages in the room that are yet to come

	page     []byte
	at       place // of the next subheader
	flags    int
	blocks   int // subheaders and plain rows
	pointers int
	// taken counts the bytes of the page's subheaders so far, which exceed its size only if they overlap.
	taken int64
}

func (p *pager) reset(t *table, first, end int64) {
	*p = pager{table: t, next: first, end: end, room: p.room}
}

// The header of a page has four words, the last of which counts unused bytes, and then four shorts.
func (l layout) pageHeader() int  { return 4*l.word + 8 }
func (l layout) pointerSize() int { return 3 * l.word }

// turn goes on to the next page, of which there must be one.
func (p *pager) turn() error {
	t := p.table
	if len(p.unread) == 0 {
		size := int(min(p.end-p.next, int64(max(readBytes/t.pageSize, 1)))) * t.pageSize
		p.room = slices.Grow(p.room[:0], size)[:size]
		if err := t.readAt(p.room, t.start+p.next*int64(t.pageSize)); err != nil {
			return err
		}
		p.unread = p.room
	}
	p.page, p.unread = p.unread[:t.pageSize:t.pageSize], p.unread[t.pageSize:]
	p.at = place{page: p.next}
	p.next++
	p.taken = 0

	shorts := p.page[4*t.word:]
	p.flags = t.short(shorts)
	p.blocks = t.short(shorts[2:])
	p.pointers = t.short(shorts[4:])
	if p.flags&pageIsIndex != 0 {
		p.flags = 0
		p.pointers = 0
	}
	if p.flags&pageHasRows == pageIsData {
		p.pointers = 0
	}
	if p.pointersEnd() > t.pageSize {
		return p.damaged("has more subheaders than fit")
	}
	return nil
}

func (p *pager) pointersEnd() int { return p.table.pageHeader() + p.pointers*p.table.pointerSize() }

func (p *pager) damaged(fault string) error { return damaged("page %d %s", p.at.page+1, fault) }

func (p *pager) hasSubheader() bool { return p.at.pointer < p.pointers }

// subheader returns the next of the page, which is empty if it is void.
func (p *pager) subheader() (stored []byte, compressed bool, err error) {
	t := p.table
	pointer := p.page[t.pageHeader()+p.at.pointer*t.pointerSize():]
	p.at.pointer++
	offset := t.long(pointer)
	length := t.long(pointer[t.word:])
	state := pointer[2*t.word]
	if state&isVoid != 0 || length == 0 {
		return nil, false, nil
	}
	p.taken += length
	if max(offset+length, p.taken) > int64(t.pageSize) {
		return nil, false, p.damaged("has a subheader that does not fit")
	}
	return p.page[offset : offset+length : offset+length], state&isCompressed != 0, nil
}

// plainRows returns those of the page that are not deleted, side by side. It may move them within the page.
func (p *pager) plainRows() ([]byte, error) {
	if p.flags&pageHasRows == 0 {
		return nil, nil
	}
	t := p.table
	count := p.blocks - p.pointers
	start := p.rowsStart()
	if count < 0 || int64(start)+int64(count)*int64(t.rowLength) > int64(t.pageSize) {
		return nil, p.damaged("has more rows than fit")
	}
	end := start + count*t.rowLength
	rows := p.page[start:end]
	if p.flags&pageHasDeleted == 0 {
		return rows, nil
	}

	// After the rows and the unused bytes there is a bit for each row, from the highest of a byte.
	marksAt := int64(end) + t.long(p.page[3*t.word:])
	if marksAt+int64(count+7)/8 > int64(t.pageSize) {
		return nil, p.damaged("has no room for the marks of its deleted rows")
	}
	marks := p.page[marksAt:]
	kept := rows[:0]
	for row := range count {
		if marks[row/8]<<(row%8)&0x80 == 0 {
			kept = append(kept, rows[row*t.rowLength:][:t.rowLength]...)
		}
	}
	return kept, nil
}

func (p *pager) rowsStart() int {
	end := p.pointersEnd()
	if end%8 == 0 || end+4 > len(p.page) {
		return end
	}
	gap := string(p.page[end : end+4])
	if p.table.mayLackPadding && gap != "\x00\x00\x00\x00" && gap != "    " {
		return end
	}
	return end + 4
}
