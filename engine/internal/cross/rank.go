package cross

import (
	"cmp"
	"math"
	"slices"

	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
)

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
	keys := room[:n]
	order, spare := room[n:2*n], room[2*n:3*n]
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
