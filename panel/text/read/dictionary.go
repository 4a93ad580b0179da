package read

import (
	"github.com/apm/apm/panel/internal/scan"
)

// A dictionary numbers the distinct spellings in one column, from 1.
type dictionary struct {
	texts  []string
	digits digitTable
	short  *wordTable
	long   map[string]int32
}

func newDictionary() *dictionary {
	return &dictionary{texts: []string{""}, short: newWordTable(), long: map[string]int32{}}
}

// number returns that of a field, which it adds if it is new.
func (d *dictionary) number(field []byte) int32 {
	if len(field) > longestWord {
		number, known := d.long[string(field)]
		if !known {
			number = d.add(field)
			d.long[d.texts[number]] = number
		}
		return number
	}
	var padded [wordSize]byte
	copy(padded[:], field)
	key := wordAt(&padded, uint32(len(field)))
	var number int32
	place, hasPlace := placeOfText(key.low, uint32(len(field)))
	if hasPlace {
		number = d.digits.get(place)
	}
	if hasPlace && d.digits.isDense() {
		if number == 0 {
			number = d.add(field)
			d.digits.put(place, number)
		}
		return number
	}
	if known := d.short.get(key); known != 0 {
		return known
	}
	if number == 0 {
		number = d.add(field)
	}
	d.short.put(key, number)
	return number
}

func (d *dictionary) add(field []byte) int32 {
	d.texts = appendDoubling(d.texts, string(field))
	return int32(len(d.texts) - 1)
}

// find is number, given that of the field above.
func (d *dictionary) find(field []byte, above int32) int32 {
	if above != 0 && d.texts[above] == string(field) {
		return above
	}
	return d.number(field)
}

// successors have a key for each date of a dictionary, with the date that first followed it in a stock's rows.
// In a sorted file that is what follows it next time. Next is 0 until something has, and never changes after.
type successors []scan.Key

// link records that next followed above if nothing has yet, and reports whether it is above's successor.
func (s successors) link(above, next int32) bool {
	if above == 0 || above == next {
		return false
	}
	if s[above].Next == 0 {
		s[above].Next = next
	}
	return s[above].Next == next
}
