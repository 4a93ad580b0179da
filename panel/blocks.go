package panel

import (
	"fmt"
	"iter"
	"math/bits"
	"slices"
)

// Blocks is a view of a panel as consecutive blocks of equal length. A series
// belongs to the blocks in which it has every value.
type Blocks struct {
	panel  *Panel
	length int
	starts []int    // each block's position on the panel's calendar; -1 if it is not all there
	words  int      // in one block's set
	sets   []uint64 // for each block, a bit for each series that belongs to it
}

// Blocks cuts periods into blocks of the given length, and leaves out a last
// block that is not whole. The periods must be consecutive on the panel's
// calendar where the two overlap; outside it, blocks are empty.
func (p *Panel) Blocks(periods []Period, length int) (*Blocks, error) {
	if err := checkCalendar(periods); err != nil {
		return nil, err
	}
	if p.Len() == 0 || length < 1 {
		return nil, fmt.Errorf("%w: blocks need a series and a positive length", ErrInvalid)
	}
	if f := periods[0].frequency; f != p.Frequency() {
		return nil, fmt.Errorf("%w: the blocks are %v but the panel is %v", ErrFrequency, f, p.Frequency())
	}
	b := &Blocks{panel: p, length: length, starts: make([]int, len(periods)/length)}
	for i := range b.starts {
		start, err := p.locate(periods[i*length:][:length])
		if err != nil {
			return nil, err
		}
		b.starts[i] = start
	}
	b.findMembers()
	return b, nil
}

// locate returns where a block starts on the calendar, or -1 if it is not all there.
func (p *Panel) locate(block []Period) (int, error) {
	start, end := p.between(block[0], block[len(block)-1])
	if slices.Equal(p.calendar[start:end], block) {
		return start, nil
	}
	for _, day := range p.calendar[start:end] {
		if _, found := position(block, day); !found {
			return 0, fmt.Errorf("%w: the panel has the day %v, which the blocks skip", ErrFrequency, day)
		}
	}
	return -1, nil
}

// A word of a set has a bit for each of 64 series.
const (
	wordShift = 6
	wordBits  = 1 << wordShift
)

// findMembers flips a series' bit in the first block that a spell covers and
// in the first after that which it does not. A running XOR then fills the
// blocks between, 64 series at a time.
func (b *Blocks) findMembers() {
	// For each position, the first block that starts there or later, and the first that ends after it.
	startsFrom := make([]int32, len(b.panel.calendar)+1)
	endsAfter := make([]int32, len(b.panel.calendar)+1)
	first, end := 0, 0
	for t := range startsFrom {
		for first < b.Len() && b.starts[first] < t {
			first++
		}
		for end < b.Len() && (b.starts[end] < 0 || b.starts[end]+b.length <= t) {
			end++
		}
		startsFrom[t] = int32(first)
		endsAfter[t] = int32(end)
	}

	words := (b.panel.Len() + wordBits - 1) / wordBits
	sets := make([]uint64, (b.Len()+1)*words)
	for _, s := range b.panel.spells {
		word := int(s.series >> wordShift)
		bit := uint64(1) << (s.series & (wordBits - 1))
		from := int(startsFrom[s.start])
		sets[from*words+word] ^= bit
		to := max(from, int(endsAfter[s.end]))
		sets[to*words+word] ^= bit
	}
	for i := words; i < len(sets); i++ {
		sets[i] ^= sets[i-words]
	}
	b.words = words
	b.sets = sets
	for i, start := range b.starts {
		if start < 0 {
			clear(b.set(i))
		}
	}
}

func (b *Blocks) set(i int) []uint64 { return b.sets[i*b.words:][:b.words] }

// Len returns the number of blocks.
func (b *Blocks) Len() int { return len(b.starts) }

// Rows yields the values in block i of each series that belongs to it, in the
// panel's order, in batches that fill buffer's capacity. The rows alias the
// panel and must not be modified.
func (b *Blocks) Rows(i int, buffer [][]float64) iter.Seq[[][]float64] {
	return func(yield func([][]float64) bool) {
		rows := slices.Grow(buffer[:0], 1)
		start, length := b.starts[i], b.length
		for word, members := range b.set(i) {
			lives := b.panel.lives[wordBits*word:]
			for ; members != 0; members &= members - 1 {
				life := lives[bits.TrailingZeros64(members)]
				rows = append(rows, life.values()[start-int(life.start):][:length])
				if len(rows) == cap(rows) {
					if !yield(rows) {
						return
					}
					rows = rows[:0]
				}
			}
		}
		if len(rows) > 0 {
			yield(rows)
		}
	}
}

// Members returns the number of series that belong to at least one block.
func (b *Blocks) Members() int {
	union := make([]uint64, b.words)
	for i := range b.starts {
		for word, members := range b.set(i) {
			union[word] |= members
		}
	}
	n := 0
	for _, members := range union {
		n += bits.OnesCount64(members)
	}
	return n
}
