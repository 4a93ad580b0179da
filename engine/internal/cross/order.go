package cross

import (
	"math"
	"math/bits"
	"slices"

	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/internal/list"
)

// Quantiles returns those of some values at ascending shares, interpolated as in R and NumPy.
func Quantiles(w *work.Scratch, values, shares []float64) []float64 {
	n := len(values)
	var ranks []int
	for _, share := range shares {
		below := int(share * float64(n-1))
		ranks = append(ranks, below, min(below+1, n-1))
	}
	slices.Sort(ranks)
	ranks = slices.Compact(ranks)
	found := atRanks(w, values, ranks)
	sorted := func(rank int) float64 { return found[slices.Index(ranks, rank)] }
	return list.Map(shares, func(share float64) float64 {
		place := share * float64(n-1)
		below := int(place)
		// A place that misses a whole one by rounding is that one, so that a stock at a breakpoint is at it.
		switch fraction := place - float64(below); {
		case fraction < 1e-9:
			return sorted(below)
		case fraction > 1-1e-9:
			return sorted(below + 1)
		default:
			return sorted(below) + fraction*(sorted(below+1)-sorted(below))
		}
	})
}

const bins = 1024

// A ruler puts values in even bins. A greater value is never in a lower one.
type ruler struct{ low, scale float64 }

func newRuler(low, high float64) ruler {
	scale := (bins - 1) / (high - low)
	if !(scale > 0 && scale <= math.MaxFloat64) {
		return ruler{}
	}
	return ruler{low, scale}
}

func (r ruler) bin(x float64) uint {
	place := (x - r.low) * r.scale
	bin := uint(int(place))
	if place < 0 {
		bin = 0
	}
	if place > bins-1 {
		bin = bins - 1
	}
	return bin % bins
}

// atRanks returns the values with some ascending ranks. It counts the values in even bins, and orders only those in
// the bins that have a rank. Values that crowd into a few bins make it slower, and no less exact.
func atRanks(w *work.Scratch, values []float64, ranks []int) []float64 {
	defer w.Release(w.Mark())
	ruler := newRuler(bulk(values))
	binOf := bigmem.AsInt32s(w.Take(len(values)/2 + 1))[:len(values)]
	var counts [bins]int32
	for i, x := range values {
		bin := ruler.bin(x)
		binOf[i] = int32(bin)
		counts[bin]++
	}

	// The ranks among the values that are kept.
	var keeps [bins]uint8
	within := make([]int, 0, len(ranks))
	passed, left := 0, 0
	for bin, count := range counts {
		passed += int(count)
		for len(within) < len(ranks) && ranks[len(within)] < passed {
			keeps[bin] = 1
			within = append(within, ranks[len(within)]-left)
		}
		left += int(count) * int(1-keeps[bin])
	}
	kept := w.Take(len(values) + 1)
	n := 0
	for i, x := range values {
		kept[n] = x
		n += int(keeps[uint32(binOf[i])%bins])
	}
	selectRanks(kept[:n], w.Take(n), within, 0, 2*bits.Len(uint(n)))
	return work.Elements(kept, within)
}

// bulk returns bounds that hold most of the values, judged by a few.
func bulk(values []float64) (low, high float64) {
	var few [32]float64
	for i := range few {
		few[i] = values[i*len(values)/len(few)]
	}
	slices.Sort(few[:])
	return few[1], few[len(few)-2]
}

// selectRanks puts in their sorted places the values with some ranks, which count from offset. It is quickselect,
// whose partition goes through spare memory and so needs no branch. Past a depth it sorts.
func selectRanks(values, spare []float64, ranks []int, offset, depth int) {
	const few = 16
	n := len(values)
	if len(ranks) == 0 {
		return
	}
	if n <= few || depth == 0 {
		slices.Sort(values)
		return
	}
	a, b := values[n/4], values[n-1-n/4]
	pivot := max(min(a, b), min(max(a, b), values[n/2]))
	below, above := 0, 0
	for _, x := range values {
		values[below] = x
		spare[above] = x
		below += count(x < pivot)
		above += count(x > pivot)
	}
	for i := below; i < n-above; i++ {
		values[i] = pivot
	}
	copy(values[n-above:], spare[:above])
	low, _ := slices.BinarySearch(ranks, offset+below)
	high, _ := slices.BinarySearch(ranks, offset+n-above)
	selectRanks(values[:below], spare, ranks[:low], offset, depth-1)
	selectRanks(values[n-above:], spare, ranks[high:], offset+n-above, depth-1)
}

// count compiles to no branch.
func count(is bool) int {
	if is {
		return 1
	}
	return 0
}

// AddGroups adds to each group how many of the ascending breakpoints its value is above. So a value that equals
// a breakpoint is in the lower group.
func AddGroups(groups []int32, values, breakpoints []float64) {
	// A value is above the breakpoints of lower bins, and most bins have none of their own.
	ruler := newRuler(breakpoints[0], breakpoints[len(breakpoints)-1])
	var below [bins + 1]int32
	for _, b := range breakpoints {
		below[ruler.bin(b)+1]++
	}
	for bin := range bins {
		below[bin+1] += below[bin]
	}
	padded := append(slices.Clone(breakpoints), math.Inf(1))
	for i, x := range values {
		above := int(below[ruler.bin(x)])
		above += count(x > padded[above])
		for x > padded[above] {
			above++
		}
		groups[i] += int32(above)
	}
}
