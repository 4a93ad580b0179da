package cross

import (
	"cmp"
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
	sorted := w.Take(n)
	copy(sorted, values)
	var ranks []int
	for _, share := range shares {
		below := int(share * float64(n-1))
		ranks = append(ranks, below, min(below+1, n-1))
	}
	slices.Sort(ranks)
	selectRanks(sorted, w.Take(n), slices.Compact(ranks), 0, 2*bits.Len(uint(n)))
	return list.Map(shares, func(share float64) float64 {
		place := share * float64(n-1)
		below := int(place)
		// A place that misses a whole one by rounding is that one, so that a stock at a breakpoint is at it.
		switch fraction := place - float64(below); {
		case fraction < 1e-9:
			return sorted[below]
		case fraction > 1-1e-9:
			return sorted[below+1]
		default:
			return sorted[below] + fraction*(sorted[below+1]-sorted[below])
		}
	})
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
	a, b, c := values[n/4], values[n/2], values[n-1-n/4]
	pivot := max(min(a, b), min(max(a, b), c))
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

// Group returns how many breakpoints a value is above. So one that equals a breakpoint is in the lower group.
func Group(x float64, breakpoints []float64) (group int) {
	for _, b := range breakpoints {
		group += count(x > b)
	}
	return group
}

// Rank replaces values by their ranks from zero. Equal ones share the mean of theirs.
func Rank(w *work.Scratch, values []float64) {
	order := sortedOrder(w, values)
	for start := 0; start < len(order); {
		end := start + 1
		for end < len(order) && values[order[end]] == values[order[start]] {
			end++
		}
		for _, row := range order[start:end] {
			values[row] = float64(start+end-1) / 2
		}
		start = end
	}
}

// sortedOrder returns the rows by their values. It sorts by the digits of each one's leading bits,
// and compares only those that these leave equal.
func sortedOrder(w *work.Scratch, values []float64) []int32 {
	const digitBits, digits = 11, 3
	n := len(values)
	room := bigmem.AsInt32s(w.Take(2*n + 1))
	keys, order, spare := room[:n], room[n:2*n], room[2*n:3*n]
	for row, x := range values {
		leading := uint32(math.Float64bits(x+0) >> 32)
		keys[row] = int32(leading ^ (uint32(int32(leading)>>31) | 1<<31)) // which is in the order of the values
		order[row] = int32(row)
	}
	for shift := 0; shift < digits*digitBits; shift += digitBits {
		var next [1<<digitBits + 1]int32
		for _, key := range keys {
			next[1+uint32(key)>>shift%(1<<digitBits)]++
		}
		for i := range 1 << digitBits {
			next[i+1] += next[i]
		}
		for _, row := range order {
			digit := uint32(keys[row]) >> shift % (1 << digitBits)
			spare[next[digit]] = row
			next[digit]++
		}
		order, spare = spare, order
	}
	for start, end := 0, 1; end <= n; end++ {
		if end < n && keys[order[end]] == keys[order[start]] {
			continue
		}
		if end-start > 1 {
			slices.SortFunc(order[start:end], func(a, b int32) int { return cmp.Compare(values[a], values[b]) })
		}
		start = end
	}
	return order
}
