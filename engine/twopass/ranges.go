package twopass

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/bigmem"
)

// runningSums add up the rows of a table over any spell, at the cost of one difference.
type runningSums struct{ sums *mat.Dense }

func newRunningSums(table *mat.Dense) runningSums {
	n, width := table.Dims()
	sums := mat.NewDense(n+1, width, bigmem.Floats((n+1)*width))
	for t := range n {
		floats.AddTo(sums.RawRowView(t+1), sums.RawRowView(t), table.RawRowView(t))
	}
	return runningSums{sums}
}

// over sets and returns dst.
func (r runningSums) over(dst []float64, spells []prepare.Spell) []float64 {
	floats.SubTo(dst, r.sums.RawRowView(spells[0].End), r.sums.RawRowView(spells[0].Start))
	for _, s := range spells[1:] {
		floats.Add(dst, r.sums.RawRowView(s.End))
		floats.Sub(dst, r.sums.RawRowView(s.Start))
	}
	return dst
}

// A spellTree adds a row to every period of a spell, at the cost of a few additions. It
// never subtracts, so a huge term leaves no rounding error in the periods after its spell.
type spellTree struct {
	nodes   *mat.Dense // node i has the children 2i and 2i+1, and the leaves are the periods
	periods int
}

func newSpellTree(periods, width int) spellTree {
	return spellTree{mat.NewDense(2*periods, width, nil), periods}
}

func (t spellTree) add(s prepare.Spell, row []float64) {
	// Climb from the leaves, and at each level add to the ends whose parents reach outside the spell.
	left, right := s.Start+t.periods, s.End+t.periods
	for left < right {
		if left%2 == 1 {
			floats.Add(t.nodes.RawRowView(left), row)
		}
		if right%2 == 1 {
			floats.Add(t.nodes.RawRowView(right-1), row)
		}
		left, right = (left+1)/2, right/2
	}
}

// totals returns a column for each period, and spends the tree.
func (t spellTree) totals() *mat.Dense {
	for i := 2; i < 2*t.periods; i++ {
		floats.Add(t.nodes.RawRowView(i), t.nodes.RawRowView(i/2))
	}
	leaves := t.nodes.Slice(t.periods, 2*t.periods, 0, t.nodes.RawMatrix().Cols)
	return mat.DenseCopyOf(leaves.T())
}
