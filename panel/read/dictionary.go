package read

import (
	"encoding/binary"
)

// A dictionary numbers the distinct spellings in one column, from 1. It also
// remembers what first followed each, since in a sorted file that is what
// follows it next time: most fields are then recognised by one comparison.
type dictionary struct {
	entries []entry
	texts   []string
	numbers map[string]int32
}

// An entry holds the first 16 bytes of a spelling, for comparison in registers.
type entry struct {
	words, masks [2]uint64
	length       int32 // -1 if too long to compare this way
	next         int32 // 0 until something has followed it; never changed after
}

func newDictionary() dictionary {
	return dictionary{entries: []entry{{length: -1}}, texts: []string{""}, numbers: map[string]int32{}}
}

// matches compares the entry with the n bytes that start text, which must have 16.
func (e *entry) matches(text []byte, n uint32) bool {
	return uint64(uint32(e.length)^n)|
		(binary.LittleEndian.Uint64(text[8:16])&e.masks[1]^e.words[1])|
		(binary.LittleEndian.Uint64(text)&e.masks[0]^e.words[0]) == 0
}

// find returns the number of a field, given that of the field above it, and whether it is new.
func (d *dictionary) find(field []byte, above int32) (number int32, added bool) {
	if above != 0 {
		if d.texts[above] == string(field) {
			return above, false
		}
		if next := d.entries[above].next; next != 0 && d.texts[next] == string(field) {
			return next, false
		}
	}
	if number, ok := d.numbers[string(field)]; ok {
		return number, false
	}
	e := entry{length: -1}
	if len(field) <= 16 {
		e.length = int32(len(field))
		for i, c := range field {
			e.words[i/8] |= uint64(c) << (8 * (i % 8))
			e.masks[i/8] |= 0xff << (8 * (i % 8))
		}
	}
	number = int32(len(d.entries))
	d.entries, d.texts = append(d.entries, e), append(d.texts, string(field))
	d.numbers[d.texts[number]] = number
	return number, true
}

// link records that next followed above if nothing has yet, and reports whether it is above's successor.
func (d *dictionary) link(above, next int32) bool {
	if above == 0 || above == next {
		return false
	}
	if d.entries[above].next == 0 {
		d.entries[above].next = next
	}
	return d.entries[above].next == next
}
