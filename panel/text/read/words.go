package read

import (
	"encoding/binary"
	"math/bits"
	"math/rand/v2"
	"slices"

	"github.com/apm/apm/internal/bigmem"
)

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
	slots   []int32     // positions in entries: a power of two, at most half of them in use
	// seed keeps a file from choosing words that collide.
	seed uint64
}

type wordEntry struct {
	key      word
	number   int32
	follower int32 // the entry that was last looked for after this one
}

func newWordTable() *wordTable {
	return &wordTable{entries: make([]wordEntry, 1), slots: make([]int32, 256), seed: rand.Uint64()}
}

func (t *wordTable) hash(key word) uint64 {
	high, low := bits.Mul64(key.low^t.seed, key.high^0x9e3779b97f4a7c15)
	return (high ^ low) * 0xd6e8feb86659fd93 >> 32
}

// find returns the position of a word's entry, or zero.
func (t *wordTable) find(key word) int32 {
	for at := t.hash(key); ; at++ {
		position := t.slots[at&uint64(len(t.slots)-1)]
		if position == 0 || t.entries[position].key == key {
			return position
		}
	}
}

// get returns zero for a word that is not there.
func (t *wordTable) get(key word) int32 { return t.entries[t.find(key)].number }

// guess returns the entry that followed another last time, and its number if it has the word, or else zero. In a file
// in date order the stocks come in much the same order every period, and most dates and codes follow themselves.
func (t *wordTable) guess(key word, above int32) (position, number int32) {
	position = t.entries[above].follower
	if entry := &t.entries[position]; entry.key == key {
		return position, entry.number
	}
	return 0, 0
}

// learn is guess for a word that was guessed wrongly.
func (t *wordTable) learn(key word, above int32) (position, number int32) {
	position = t.find(key)
	t.entries[above].follower = position
	return position, t.entries[position].number
}

// put adds a word that is not there.
func (t *wordTable) put(key word, number int32) {
	t.entries = appendDoubling(t.entries, wordEntry{key: key, number: number})
	first := len(t.entries) - 1
	if 2*len(t.entries) > len(t.slots) {
		t.slots = bigmem.Touched[int32](4 * len(t.slots))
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
