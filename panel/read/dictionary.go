package read

import "github.com/apm/apm/panel/read/internal/scan"

// A dictionary numbers the distinct spellings in one column, from 1. It also
// remembers what first followed each, since in a sorted file that is what
// follows it next time: most fields are then recognised by one comparison.
type dictionary struct {
	keys    []scan.Key // Next is 0 until something has followed, and never changes after
	texts   []string
	numbers map[string]int32
}

func newDictionary() dictionary {
	return dictionary{keys: []scan.Key{scan.NoKey}, texts: []string{""}, numbers: map[string]int32{}}
}

// find returns the number of a field, given that of the field above it, and whether it is new.
func (d *dictionary) find(field []byte, above int32) (number int32, added bool) {
	if above != 0 {
		if d.texts[above] == string(field) {
			return above, false
		}
		if next := d.keys[above].Next; next != 0 && d.texts[next] == string(field) {
			return next, false
		}
	}
	if number, ok := d.numbers[string(field)]; ok {
		return number, false
	}
	number = int32(len(d.keys))
	d.keys = append(d.keys, scan.NewKey(field))
	d.texts = append(d.texts, string(field))
	d.numbers[d.texts[number]] = number
	return number, true
}

// link records that next followed above if nothing has yet, and reports whether it is above's successor.
func (d *dictionary) link(above, next int32) bool {
	if above == 0 || above == next {
		return false
	}
	if d.keys[above].Next == 0 {
		d.keys[above].Next = next
	}
	return d.keys[above].Next == next
}
