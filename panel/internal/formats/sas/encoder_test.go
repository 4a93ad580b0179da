package sas

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
)

// A design is a way to write a file. No free program writes most of them.
type design struct {
	layout
	compression string
	// amendedAt is the row before which the name of the first column comes, on a page of its own, or zero.
	amendedAt int
	// edited adds deleted rows, moved rows and an index.
	edited bool
	// unpadded is for rows that follow the pointers at once.
	unpadded bool
}

type testColumn struct {
	name, format string
	width        int
}

// testColumns fill a row of 64 bytes, which is the length of a format's subheader too.
var testColumns = []testColumn{
	{"RET", "", 8}, {"PRC", "BEST", 8}, {"PERMNO", "", 5}, {"date", "YYMMDDN", 4},
	{"SHRCD", "", 3}, {"EXCHCD", "", 6}, {"SHROUT", "", 7}, {"COMNAM", "$", 23},
}

const (
	testRowLength = 64
	testHeader    = 1024
	testPage      = 2048
)

type testRow struct {
	numbers [7]float64
	text    string
}

func (l layout) put(dst []byte, size int, x uint64) {
	var stored [8]byte
	binary.LittleEndian.PutUint64(stored[:], x)
	if l.bigEndian {
		slices.Reverse(stored[:size])
	}
	copy(dst[:size], stored[:])
}

func (l layout) putAll(dst []byte, size int, values ...int) {
	for i, x := range values {
		l.put(dst[i*size:], size, uint64(x))
	}
}

func (d design) row(r testRow) []byte {
	row := bytes.Repeat([]byte{' '}, testRowLength)
	rest := row
	for i, x := range r.numbers {
		width := testColumns[i].width
		d.put(rest, width, math.Float64bits(x)>>(64-8*width))
		rest = rest[width:]
	}
	copy(rest, r.text)
	return row
}

func (d design) subheader(signature uint32, size int) []byte {
	stored := make([]byte, size)
	if signature == rowSize || signature == columnCount {
		d.put(stored, 4, uint64(signature))
	} else {
		d.put(stored, d.word, uint64(int32(signature)))
	}
	return stored
}

// listing returns a subheader that states its length.
func (d design) listing(signature uint32, body []byte) []byte {
	stored := d.subheader(signature, 2*d.word+12+len(body))
	d.putAll(stored[d.word:], 2, 8+len(body))
	copy(stored[d.word+8:], body)
	return stored
}

// description returns the opening subheaders, and the one that amends them.
func (d design) description(rows, deleted, onMixPage int) (opening [][]byte, amendment []byte) {
	text := append(make([]byte, 4), (d.compression + "                ")[:16]+"DATASTEP"...)
	refer := func(dst []byte, word string) {
		d.putAll(dst, 2, 0, 8+len(text), len(word))
		text = append(text, word...)
		text = append(text, make([]byte, -len(text)&3)...)
	}
	var names, fields []byte
	var formats [][]byte
	offset := 0
	for _, c := range testColumns {
		name, f, format := make([]byte, 8), make([]byte, d.word+8), d.subheader(formatOfOne, d.either(52, 64))
		refer(name, c.name)
		refer(format[d.either(34, 46):], c.format)
		d.putAll(f, d.word, offset)
		d.putAll(f[d.word:], 4, c.width)
		f[d.word+6] = numeric
		if c.format == "$" {
			f[d.word+6] = character
		}
		offset += c.width
		names = append(names, name...)
		fields = append(fields, f...)
		formats = append(formats, format)
	}
	sizes := d.subheader(rowSize, d.either(480, 808))
	d.putAll(sizes[5*d.word:], d.word, testRowLength, rows, deleted, 0, len(testColumns))
	d.putAll(sizes[15*d.word:], d.word, onMixPage)
	d.putAll(sizes[d.either(362, 690):], 2, 0, 12, len(d.compression))
	d.putAll(sizes[d.either(420, 748):], 2, 1)
	if d.amendedAt > 0 {
		d.putAll(names, 2, 1, 8, len("RET"))
		d.putAll(sizes[d.either(420, 748):], 2, 2)
		text = bytes.Replace(text, []byte("RET"), []byte("OLD"), 1)
	}
	count := d.subheader(columnCount, 3*d.word)
	d.putAll(count[d.word:], d.word, len(testColumns))
	opening = [][]byte{
		sizes, count, d.listing(textBlock, text), d.listing(columnNames, names), d.listing(attributes, fields),
	}
	// The amendment is as long as a row.
	padding := make([]byte, testRowLength-2*d.word-12-len("RET"))
	return append(opening, formats...), d.listing(textBlock, append([]byte("RET"), padding...))
}

// An encoder fills pages.
type encoder struct {
	design
	file []byte

	flags      int
	subheaders [][]byte
	states     []byte
	rows       []byte
	deleted    []int
	used       int
	onMixPage  int
}

func (e *encoder) makeRoom(size int) {
	const spare = 16 // for padding, and the marks of deleted rows
	if e.pageHeader()+e.used+size+spare > testPage {
		e.endPage()
	}
	e.used += size
}

func (e *encoder) addSubheader(stored []byte, state byte) {
	e.makeRoom(e.pointerSize() + len(stored))
	e.subheaders = append(e.subheaders, stored)
	e.states = append(e.states, state)
}

func (e *encoder) addRow(row []byte, number int, isDeleted bool) {
	if e.compression == "" {
		e.makeRoom(len(row))
		if isDeleted {
			e.deleted = append(e.deleted, len(e.rows)/len(row))
		}
		e.rows = append(e.rows, row...)
		return
	}
	var state byte
	compress := compressRoss
	if e.compression == "SASYZCRL" {
		compress = compressRuns
	}
	// Every seventh row is stored as if it had not shrunk.
	if shrunk := compress(row); len(shrunk) < len(row) && number%7 != 0 {
		row, state = shrunk, isCompressed
	}
	const hasMoved = 2
	if isDeleted {
		state |= isVoid
	} else if e.edited && number%5 == 1 {
		e.addSubheader(nil, hasMoved|isVoid)
		state |= hasMoved
	}
	e.addSubheader(row, state)
}

func (e *encoder) endPage() {
	page := make([]byte, testPage)
	start, end := e.pageHeader(), testPage
	for i, stored := range e.subheaders {
		end -= len(stored)
		copy(page[end:], stored)
		e.putAll(page[start:], e.word, end, len(stored))
		copy(page[start+2*e.word:], []byte{e.states[i], 1})
		start += e.pointerSize()
	}
	if !e.unpadded {
		start += -start & 7
	}
	start += copy(page[start:], e.rows)
	rows := len(e.rows) / testRowLength
	switch {
	case rows > 0 && len(e.subheaders) > 0:
		e.flags = 512
		e.onMixPage = rows
	case rows > 0:
		e.flags = 256
	}
	marks := end - 4
	for _, row := range e.deleted {
		e.flags |= 128
		page[marks+row/8] |= 0x80 >> (row % 8)
	}
	e.putAll(page[3*e.word:], e.word, marks-start)
	e.putAll(page[4*e.word:], 2, e.flags, len(e.subheaders)+rows, len(e.subheaders))
	*e = encoder{design: e.design, file: append(e.file, page...), onMixPage: e.onMixPage}
}

func (e *encoder) addPages(rows []testRow, deleted, onMixPage int) (added int) {
	opening, amendment := e.description(len(rows)+deleted, deleted, onMixPage)
	for _, stored := range opening {
		e.addSubheader(stored, 0)
	}
	for i, r := range rows {
		if e.edited && i%4 == 2 {
			gone := r
			gone.numbers[0] = 0.777
			e.addRow(e.row(gone), i, true)
			added++
		}
		e.addRow(e.row(r), i, false)
		if i+1 == e.amendedAt {
			e.endPage()
			e.addSubheader(amendment, 0)
			e.flags = 1024
			e.endPage()
		}
	}
	if e.used > 0 {
		e.endPage()
	}
	if e.edited && e.compression != "" {
		e.addSubheader(make([]byte, testRowLength), 0)
		e.flags = 0x9000
		e.endPage()
	}
	return added
}

func (d design) encode(rows []testRow) []byte {
	trial := &encoder{design: d} // which finds the counts that the description states
	deleted := trial.addPages(rows, 0, 0)
	e := &encoder{design: d, file: make([]byte, testHeader)}
	e.addPages(rows, deleted, trial.onMixPage)

	header := e.file
	copy(header, magic+"\x22\x22\x00\x22\x22\x01\x021")
	header[70] = 20 // UTF-8
	copy(header[84:], "SAS FILE")
	copy(header[156:], "DATA    ")
	if d.bigEndian {
		header[37] = 0
	}
	sizes := header[196:]
	if d.word == 8 {
		header[32], header[35] = 0x33, 0x33
		sizes = sizes[4:]
	}
	d.putAll(sizes, 4, testHeader, testPage)
	d.putAll(sizes[8:], d.word, (len(e.file)-testHeader)/testPage)
	copy(sizes[16+d.word:], "9.0401M2")
	if d.unpadded {
		copy(sizes[16+d.word:], "9.0000M0")
	}
	return e.file
}

// matching counts the bytes from one on that equal those some way back.
func matching(row []byte, at, back int) (n int) {
	for at+n < len(row) && row[at+n] == row[at+n-back] {
		n++
	}
	return n
}

func compressRuns(row []byte) (stored []byte) {
	for at := 0; at < len(row); {
		n := min(1+matching(row, at+1, 1), 17)
		short := bytes.IndexByte([]byte("@ \x00"), row[at])
		switch {
		case n >= 2 && short >= 0:
			stored = append(stored, byte(0xd0+short<<4+n-2))
		case n >= 3:
			stored = append(stored, byte(0xc0+n-3), row[at])
		default:
			n = min(3, len(row)-at)
			stored = append(stored, byte(0x80+n-1))
			stored = append(stored, row[at:at+n]...)
		}
		at += n
	}
	return stored
}

func compressRoss(row []byte) (stored []byte) {
	var flagsAt int
	for at, item := 0, 0; at < len(row); item++ {
		if item%16 == 0 {
			flagsAt = len(stored)
			stored = append(stored, 0, 0)
		}
		command, length := rossCommand(row, at)
		if len(command) > 1 {
			stored[flagsAt+item%16/8] |= 0x80 >> (item % 8)
		}
		stored = append(stored, command...)
		at += length
	}
	return stored
}

func rossCommand(row []byte, at int) (command []byte, length int) {
	run := 1 + matching(row, at+1, 1)
	var far int
	for back := 3; back <= at; back++ {
		if n := matching(row, at, back); n > length {
			length, far = n, back-3
		}
	}
	switch {
	case run >= 19:
		return []byte{byte(0x10 | (run-19)&15), byte((run - 19) >> 4), row[at]}, run
	case run >= 3:
		return []byte{byte(run - 3), row[at]}, run
	case length >= 16:
		return []byte{byte(0x20 | far&15), byte(far >> 4), byte(length - 16)}, length
	case length >= 3:
		return []byte{byte(length<<4 | far&15), byte(far >> 4)}, length
	}
	return row[at : at+1], 1
}
