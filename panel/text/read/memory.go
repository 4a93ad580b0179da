package read

import (
	"cmp"
	"sync"

	"github.com/apm/apm/internal/bigmem"
)

// Values are parsed into an arena. Those that must move go to a room, which is made of the pages that arenas have
// given up to a shelf. So the system supplies most memory only once, and that takes it as long as the parsing.

// An arena hands out slices from large blocks, so that parts waste no memory on rounding.
type arena struct {
	free   []float64
	blocks [][]float64
}

const (
	// arenaBlock is the usual number of values in a block.
	arenaBlock = 1 << 20
	// The first ones grow up to smallBlock, since a file may have few rows of many columns.
	smallBlock = 1 << 15
)

func (a *arena) take(n int) []float64 {
	if len(a.free) < n {
		size := n
		if last := len(a.blocks) - 1; last >= 0 {
			size = max(n, 4*len(a.blocks[last]))
			if size > smallBlock {
				size = max(n, arenaBlock)
			}
		}
		a.free = bigmem.Floats(size)
		a.blocks = append(a.blocks, a.free)
	}
	taken := a.free[:n]
	a.free = a.free[n:]
	return taken
}

// giveBack undoes the last take.
func (a *arena) giveBack(taken []float64) { a.free = taken[:len(taken)+len(a.free)] }

// takeIDs is take for integers.
func (a *arena) takeIDs(n int) []int32 { return bigmem.AsInt32s(a.take((n + 1) / 2))[:n] }

// releaseThrough gives up the whole pages of what was taken until the end of some values.
func (a *arena) releaseThrough(values []float64, s *shelf) {
	end := &values[:cap(values)][cap(values)-1]
	for len(a.blocks) > 0 {
		block := a.blocks[0]
		if len(block) > 0 && &block[len(block)-1] == end {
			a.blocks[0] = block[s.put(block[:len(block)-cap(values)+len(values)]):]
			return
		}
		s.put(block)
		a.blocks = a.blocks[1:]
	}
}

// release gives up all that was taken, to the end of its last page. What follows has never been touched.
func (a *arena) release(s *shelf) {
	for i, block := range a.blocks {
		if i == len(a.blocks)-1 {
			block = block[:min(len(block), len(block)-len(a.free)+s.pageSize()-1)]
		}
		s.put(block)
	}
	*a = arena{}
}

// A shelf has pages of memory whose values are no longer needed.
type shelf struct {
	shift uint // a page has 1<<shift values
	// keeps is false if no room will take the pages, which then go back to the system at once.
	keeps bool

	mu    sync.Mutex
	pages [][]float64
	fresh []float64
}

// newShelf is for lives of up to so many periods. A shift of zero stands for that of a huge page.
func newShelf(shift uint, periods int) *shelf {
	const (
		hugeShift  = 18
		leastLives = 8 // in a page, or too much of each would be left over
	)
	s := &shelf{shift: cmp.Or(shift, hugeShift)}
	s.keeps = periods <= s.pageSize()/leastLives
	return s
}

func (s *shelf) pageSize() int { return 1 << s.shift }

// put takes the whole pages at the start of some values, and returns their length.
func (s *shelf) put(values []float64) int {
	size := s.pageSize()
	length := len(values) / size * size
	if !s.keeps {
		bigmem.Release(values[:length])
		return length
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for start := 0; start < length; start += size {
		s.pages = append(s.pages, values[start:start+size:start+size])
	}
	return length
}

// take returns a page of any values.
func (s *shelf) take() (page []float64) {
	const freshPages = 4
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := len(s.pages) - 1; last >= 0 {
		page, s.pages = s.pages[last], s.pages[:last]
		return page
	}
	size := s.pageSize()
	if len(s.fresh) == 0 {
		s.fresh = bigmem.Floats(freshPages * size)
	}
	page, s.fresh = s.fresh[:size:size], s.fresh[size:]
	return page
}

// close gives the pages that are left to the system.
func (s *shelf) close() {
	for _, page := range s.pages {
		bigmem.Release(page)
	}
	s.pages = nil
}

// slotFor returns the first slot, from one on, at which a life fits in a page.
func (s *shelf) slotFor(slot, length int) int {
	if left := s.pageSize() - slot%s.pageSize(); s.keeps && length > left {
		return slot + left
	}
	return slot
}

// A room has numbered slots for lives, in pages.
type room struct {
	*shelf
	pages [][]float64
	used  int // slots, by next
}

// newRoom returns one for so many slots, which must be reached before they are used.
func (s *shelf) newRoom(slots int) *room {
	r := &room{shelf: s}
	if s.keeps && slots >= s.pageSize() {
		return r
	}
	// These pages are neighbours, so that a life may run on from one to the next.
	all := bigmem.Floats(slots)
	for start := 0; start < slots; start += s.pageSize() {
		r.pages = append(r.pages, all[start:min(start+s.pageSize(), slots)])
	}
	return r
}

// reach makes sure of the first so many slots.
func (r *room) reach(slots int) {
	for len(r.pages)<<r.shift < slots {
		r.pages = append(r.pages, r.take())
	}
}

func (r *room) at(slot int) *float64 { return &r.pages[slot>>r.shift][slot&(r.pageSize()-1)] }

// life returns the values of some slots.
func (r *room) life(slot, length int) []float64 {
	if length == 0 {
		return nil
	}
	start := slot & (r.pageSize() - 1)
	return r.pages[slot>>r.shift][start : start+length : start+length]
}

// next returns the values of a further life.
func (r *room) next(length int) []float64 {
	slot := r.slotFor(r.used, length)
	r.used = slot + length
	r.reach(r.used)
	return r.life(slot, length)
}

func (r *room) fillMissing() {
	for _, page := range r.pages {
		fillMissing(page)
	}
}
