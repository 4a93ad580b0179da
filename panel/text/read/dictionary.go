package read

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"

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
	d.keys = appendDoubling(d.keys, scan.NewKey(field))
	d.texts = appendDoubling(d.texts, string(field))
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

// A wordTable maps words to numbers above zero. A file in date order needs a lookup for each row. This takes
// a fraction of the time of a map, since it hashes with two products and is small enough to stay in a cache.
type wordTable struct {
	entries []wordEntry // from 1, in the order in which they came
	slots   []int32     // positions in entries: a power of two, at most a quarter of them in use
	// seed keeps a file from choosing words that collide.
	seed uint64
}

type wordEntry struct {
	key    word
	number int32
}

func newWordTable() *wordTable {
	return &wordTable{entries: make([]wordEntry, 1), slots: make([]int32, 256), seed: rand.Uint64()}
}

func (t *wordTable) hash(key word) uint64 {
	high, low := bits.Mul64(key.low^t.seed, key.high^0x9e3779b97f4a7c15)
	return (high ^ low) * 0xd6e8feb86659fd93 >> 32
}

// get returns zero for a word that is not there.
func (t *wordTable) get(key word) int32 {
	for at := t.hash(key); ; at++ {
		entry := &t.entries[t.slots[at&uint64(len(t.slots)-1)]]
		if entry.key == key || entry.number == 0 {
			return entry.number
		}
	}
}

// put adds a word that is not there.
func (t *wordTable) put(key word, number int32) {
	t.entries = appendDoubling(t.entries, wordEntry{key, number})
	first := len(t.entries) - 1
	if 4*len(t.entries) > len(t.slots) {
		t.slots = make([]int32, 4*len(t.slots))
		first = 1
	}
	mask := uint64(len(t.slots) - 1)
	for i := first; i < len(t.entries); i++ {
		at := t.hash(t.entries[i].key)
		for t.slots[at&mask] != 0 {
			at++
		}
		t.slots[at&mask] = int32(i)
	}
}

// appendDoubling leaves less garbage than append, which grows a long slice by a quarter. Fresh memory is slow.
func appendDoubling[T any](items []T, item T) []T {
	if len(items) == cap(items) {
		items = slices.Grow(items, len(items))
	}
	return append(items, item)
}
