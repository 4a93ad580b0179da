package parquet

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"sync"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding"

	"github.com/apm/apm/panel/internal/source"
)

var (
	errCode   = errors.New("a value is not in its dictionary")
	errExcess = errors.New("a column has more rows than its group")
)

// A cursor goes through the pages of one column in a row group.
type cursor struct {
	columnType
	pages  parquet.Pages
	unread int64 // rows in the pages to come
	// coming has the next page, if pages are decoded ahead.
	coming chan decoded

	page   parquet.Page
	data   encoding.Values
	levels []byte // of the rows that are left; nil if none is null
	left   int    // rows
	used   int    // of the data

	dictionary *source.Values // whose last value stands for null
	*room
}

// A room is the memory of a cursor's batches, which passes from one group to the next.
type room struct {
	plain   source.Values
	present source.Values // the plain values before nulls are put among them
	codes   []int32
}

var rooms = sync.Pool{New: func() any { return new(room) }}

type decoded struct {
	page parquet.Page
	err  error
}

func newCursor(own columnType, chunk parquet.ColumnChunk, rows int64, ahead bool) *cursor {
	c := &cursor{columnType: own, pages: chunk.Pages(), unread: rows, room: rooms.Get().(*room)}
	if ahead {
		c.decodeAhead()
	}
	return c
}

func (c *cursor) decodeAhead() {
	coming := make(chan decoded, 1)
	c.coming = coming
	go func() { coming <- c.decode() }()
}

func (c *cursor) decode() (d decoded) {
	defer source.Guard(kind, &d.err)
	d.page, d.err = c.pages.ReadPage()
	if errors.Is(d.err, io.EOF) {
		d.err = io.ErrUnexpectedEOF
	}
	return d
}

func (c *cursor) nextPage() (parquet.Page, error) {
	if c.coming == nil {
		d := c.decode()
		return d.page, d.err
	}
	d := <-c.coming
	c.coming = nil
	if d.err == nil && d.page.NumRows() < c.unread {
		c.decodeAhead()
	}
	return d.page, d.err
}

// turnPage goes on to a page that has rows, if this one has no more.
func (c *cursor) turnPage() error {
	for c.left == 0 {
		parquet.Release(c.page)
		c.page = nil
		page, err := c.nextPage()
		if err != nil {
			return err
		}
		c.page = page
		c.data = page.Data()
		c.levels = page.DefinitionLevels()
		c.left = int(page.NumRows())
		c.used = 0
		c.unread -= page.NumRows()
		if c.unread < 0 {
			return errExcess
		}
	}
	return nil
}

// take returns the next rows of the page.
func (c *cursor) take(rows int) (source.Vector, error) {
	count := rows // of values that are not null
	var levels []byte
	if c.levels != nil {
		levels, c.levels = c.levels[:rows], c.levels[rows:]
		count = bytes.Count(levels, []byte{c.defined})
	}
	from := c.used
	c.used += count
	c.left -= rows
	if c.page.Dictionary() != nil {
		return c.takeCodes(c.data.Int32()[from:c.used], levels)
	}
	if count == rows && c.physical == parquet.Double {
		return source.Vector{Values: &source.Values{Numbers: c.data.Double()[from:c.used]}}, nil
	}
	c.convert(&c.present, c.data, from, c.used)
	if count == rows {
		return source.Vector{Values: &c.present}, nil
	}
	c.spread(levels)
	return source.Vector{Values: &c.plain}, nil
}

func (c *cursor) takeCodes(codes []int32, levels []byte) (source.Vector, error) {
	if c.dictionary == nil {
		c.readDictionary()
	}
	null := int32(c.dictionary.Len() - 1)
	for _, code := range codes {
		if uint32(code) >= uint32(null) {
			return source.Vector{}, errCode
		}
	}
	if len(codes) < len(levels) {
		c.codes = spread(c.codes, codes, levels, c.defined, null)
		codes = c.codes
	}
	return source.Vector{Values: c.dictionary, Codes: codes}, nil
}

func (c *cursor) readDictionary() {
	stored := c.page.Dictionary()
	c.dictionary = new(source.Values)
	c.convert(c.dictionary, stored.Page().Data(), 0, stored.Len())
	if c.dictionary.IsText() {
		c.dictionary.AddWord(nil)
	} else {
		c.dictionary.Numbers = append(c.dictionary.Numbers, math.NaN())
	}
}

// spread sets the plain values to the present ones, with nulls among them.
func (c *cursor) spread(levels []byte) {
	c.plain.Reset()
	if !c.present.IsText() {
		c.plain.Numbers = spread(c.plain.Numbers, c.present.Numbers, levels, c.defined, math.NaN())
		return
	}
	next := 0
	for _, level := range levels {
		var word []byte
		if level == c.defined {
			word = c.present.Word(next)
			next++
		}
		c.plain.AddWord(word)
	}
}

// spread returns a value for each level, in the memory of dst: the next of those present where it is defined.
func spread[T any](dst, present []T, levels []byte, defined byte, null T) []T {
	dst = slices.Grow(dst[:0], len(levels))[:len(levels)]
	if defined > 1 { // in a nested column, whose nulls have several levels
		levels = slices.Clone(levels)
		for i, level := range levels {
			levels[i] = byte(1 + cmp.Compare(level, defined))
		}
	}
	for rest := dst; ; {
		n := bytes.IndexByte(levels, 0)
		if n < 0 {
			copy(rest, present[:len(rest)])
			return dst
		}
		copy(rest, present[:n])
		for present = present[n:]; n < len(levels) && levels[n] == 0; n++ {
			rest[n] = null
		}
		rest, levels = rest[n:], levels[n:]
	}
}

func (c *cursor) close() {
	if c.coming != nil {
		parquet.Release((<-c.coming).page)
	}
	parquet.Release(c.page)
	_ = c.pages.Close() // it only returns buffers to a pool
	rooms.Put(c.room)
}
