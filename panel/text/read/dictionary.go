package read

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"

	"github.com/apm/apm/panel/internal/scan"
)

// A dictionary numbers the distinct spellings in one column, from 1. It also
// remembers what first followed each, since in a sorted file that is what
// follows it next time: most fields are then recognised by one comparison.
type dictionary struct {
	keys  []scan.Key // Next is 0 until something has followed, and never changes after
	texts []string
	short *wordTable
	long  map[string]int32
}

func newDictionary() *dictionary {
	return &dictionary{keys: []scan.Key{scan.NoKey}, texts: []string{""}, short: newWordTable(), long: map[string]int32{}}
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
	number := d.short.get(key)
	if number == 0 {
		number = d.add(field)
		d.short.put(key, number)
	}
	return number
}

func (d *dictionary) add(field []byte) int32 {
	d.keys = append(d.keys, scan.NewKey(field))
	d.texts = append(d.texts, string(field))
	return int32(len(d.keys) - 1)
}

// find is number, given that of the field above.
func (d *dictionary) find(field []byte, above int32) int32 {
	if above != 0 {
		if d.texts[above] == string(field) {
			return above
		}
		if next := d.keys[above].Next; next != 0 && d.texts[next] == string(field) {
			return next
		}
	}
	return d.number(field)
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

// A word is a short field with its length in the last byte, or the bits of a number.
type word struct{ low, high uint64 }

const (
	wordSize    = 16
	longestWord = wordSize - 1
)

// wordMasks keep the first bytes of a word, by their number.
var wordMasks = func() (masks [wordSize]word) {
	for length := range masks {
		masks[length] = word{low: 1<<(8*min(length, 8)) - 1, high: 1<<(8*max(length-8, 0)) - 1}
	}
	return masks
}()

// wordAt returns the word of a field of at most longestWord bytes, whatever follows it.
func wordAt(text *[wordSize]byte, length uint32) word {
	mask := &wordMasks[length%wordSize]
	return word{
		low:  binary.LittleEndian.Uint64(text[:8]) & mask.low,
		high: binary.LittleEndian.Uint64(text[8:])&mask.high | uint64(length)<<56,
	}
}

// A wordTable maps words to numbers above zero. A file in date order needs one lookup for
// each row, and this takes a fraction of the time of a map, since it is inlined and hashes with two products.
type wordTable struct {
	slots []wordSlot // a power of two, at most half of them in use
	used  int
	// seed keeps a file from choosing words that collide.
	seed uint64
}

type wordSlot struct {
	key    word
	number int32
}

func newWordTable() *wordTable { return &wordTable{slots: make([]wordSlot, 64), seed: rand.Uint64()} }

func (t *wordTable) slot(key word) *wordSlot {
	high, low := bits.Mul64(key.low^t.seed, key.high^0x9e3779b97f4a7c15)
	for at := (high ^ low) * 0xd6e8feb86659fd93 >> 32; ; at++ {
		slot := &t.slots[at&uint64(len(t.slots)-1)]
		if slot.key == key || slot.number == 0 {
			return slot
		}
	}
}

// get returns zero for a word that is not there.
func (t *wordTable) get(key word) int32 { return t.slot(key).number }

// put adds a word that is not there.
func (t *wordTable) put(key word, number int32) {
	*t.slot(key) = wordSlot{key, number}
	t.used++
	if 2*t.used <= len(t.slots) {
		return
	}
	old := t.slots
	t.slots = make([]wordSlot, 4*len(old))
	for _, slot := range old {
		if slot.number != 0 {
			*t.slot(slot.key) = slot
		}
	}
}
