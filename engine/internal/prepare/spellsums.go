package prepare

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// SpellSums add up the rows of a table over any spell, in a few additions. They never subtract, so a regressor that
// is zero over a life sums to exactly zero.
type SpellSums struct {
	nodes   *mat.Dense // node i is the sum of 2i and 2i+1, and the leaves are the periods
	periods int
}

// NewSpellSums takes a row for each period.
func NewSpellSums(table *mat.Dense) SpellSums {
	n, width := table.Dims()
	nodes := mat.NewDense(2*n, width, nil)
	nodes.Slice(n, 2*n, 0, width).(*mat.Dense).Copy(table)
	for i := n - 1; i > 0; i-- {
		floats.AddTo(nodes.RawRowView(i), nodes.RawRowView(2*i), nodes.RawRowView(2*i+1))
	}
	return SpellSums{nodes, n}
}

// Over sets and returns dst.
func (s SpellSums) Over(dst []float64, spells []Spell) []float64 {
	clear(dst)
	for _, spell := range spells {
		// Climb from the leaves, and at each level take the ends whose parents reach outside the spell.
		left, right := spell.Start+s.periods, spell.End+s.periods
		for left < right {
			if left%2 == 1 {
				floats.Add(dst, s.nodes.RawRowView(left))
			}
			if right%2 == 1 {
				floats.Add(dst, s.nodes.RawRowView(right-1))
			}
			left, right = (left+1)/2, right/2
		}
	}
	return dst
}
