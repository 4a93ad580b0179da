package cross

import (
	"math"
	"unsafe"

	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A life is a series in a third of the space, since every tile reads those of all its stocks.
type life struct {
	first         *float64
	start, length int32
}

func newLife(s panel.Series) life {
	return life{first: unsafe.SliceData(s.Values), start: int32(s.Start), length: int32(len(s.Values))}
}

func (l life) series() panel.Series {
	return panel.Series{Start: int(l.start), Values: unsafe.Slice(l.first, l.length)}
}

// lives are by asset.
type lives []life

// eachStretch visits the n values of each member from a position on, with NaN outside its life.
//
// Each stretch is a miss of the cache. Those of a batch are first touched in a loop that does nothing else,
// so that the processor waits for them together.
func (all lives) eachStretch(w *work.Scratch, members []int32, from, n int, visit func(at int, values []float64)) {
	const batch = 64
	defer w.Release(w.Mark())
	spare := w.Take(n)
	for first := 0; first < len(members); first += batch {
		own := members[first:min(first+batch, len(members))]
		for _, asset := range own {
			all[asset].touch(spare, from)
		}
		for at, asset := range own {
			visit(first+at, all[asset].stretch(spare, from))
		}
	}
}

// touch reads a value of each cache line of a stretch as long as dst. Storing it keeps the compiler from skipping that.
func (l life) touch(dst []float64, from int) {
	const perLine = 8
	values := unsafe.Slice(l.first, l.length)
	start := max(from-int(l.start), 0)
	last := min(from-int(l.start)+len(dst), len(values)) - 1
	if last < start {
		return
	}
	for t := start; t < last; t += perLine {
		dst[0] = values[t]
	}
	dst[0] = values[last]
}

// stretch returns as many values as spare has, and uses that unless they all lie within the life.
func (l life) stretch(spare []float64, from int) []float64 {
	values := unsafe.Slice(l.first, l.length)
	from -= int(l.start)
	if from >= 0 && from+len(spare) <= len(values) {
		return values[from:][:len(spare)]
	}
	start := min(max(-from, 0), len(spare))
	end := start + copy(spare[start:], values[min(max(from, 0), len(values)):])
	for i := range start {
		spare[i] = math.NaN()
	}
	for i := end; i < len(spare); i++ {
		spare[i] = math.NaN()
	}
	return spare
}
