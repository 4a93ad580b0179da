package sdf

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// A reducedBlock is all that the factors Z = [1 F], or any subset of them, need of a block's G = RR'/N and r = R1/N.
type reducedBlock struct {
	z        *mat.Dense // Z'
	zg       *mat.Dense // Z'G
	zz       *mat.Dense // Z'Z
	zgz      *mat.Dense // Z'GZ
	zr       []float64  // Z'r
	diagonal []float64  // of G
	mean     []float64  // r
}

// reduce keeps its results in w, which must not be reset.
func (m *Moments) reduce(w *work.Scratch, d *design) []reducedBlock {
	if m.overlaps {
		return d.reduced
	}
	gram := w.Matrix(m.length, m.length)
	blocks := make([]reducedBlock, len(m.blocks))
	for i := range blocks {
		blocks[i] = m.reduceBlock(w, gram, d, i)
	}
	return blocks
}

// reduceBlock overwrites gram.
func (m *Moments) reduceBlock(w *work.Scratch, gram *mat.Dense, d *design, i int) reducedBlock {
	start := m.start(i)
	b := reducedBlock{
		z:        w.View(d.z, 0, start, len(d.scale), m.length),
		diagonal: w.Take(m.length),
		mean:     w.Take(m.length),
	}
	m.blocks[i].average(gram, b.mean, d.shift[start:][:m.length])
	for t := range m.length {
		b.diagonal[t] = gram.At(t, t)
	}
	b.zg = w.Mul(b.z, gram)
	b.zz = w.Mul(b.z, b.z.T())
	b.zgz = w.Mul(b.zg, b.z.T())
	b.zr = work.Apply(b.z, b.mean)
	return b
}

// terms are the blocks' shares of Theorem 2.2, a row for each. A matrix is laid out in its row by rows.
type terms struct {
	second *mat.Dense // V_b = Z'Z/τ
	cross  *mat.Dense // d_b = V_b⁻¹ Z'(G - diag v)Z/τ², equation 2.24
	price  *mat.Dense // u_b = Z'r/τ, equation 2.25
	// variances is v, and nil without the correction.
	variances *mat.Dense
}

// square views the values as a matrix with so many rows and columns.
func square(w *work.Scratch, values []float64, size int) *mat.Dense {
	return w.Wrap(values, size, size, size)
}

// Ways in which a block's factors can fail; the caller knows the periods and the names.
var (
	errCollinear = errors.New("the block's factors are collinear")
	errVariances = errors.New("the block's residual variances are not determined")
)

// blocksAtOnce are solved as one batch, a block to a SIMD lane.
const blocksAtOnce = 8

// solveBlocks returns the terms for some rows of Z', or the first block that fails.
func solveBlocks(w *work.Scratch, blocks []reducedBlock, rows []int, correct bool) (all terms, failed int, err error) {
	n, size := len(blocks), len(rows)
	length := len(blocks[0].mean)
	all = terms{second: w.Matrix(n, size*size), cross: w.ZeroMatrix(n, size*size), price: w.Matrix(n, size)}
	if correct {
		all.variances = w.Matrix(n, length)
	}
	mark := w.Mark()
	for first := 0; first < n; first += blocksAtOnce {
		w.Release(mark)
		batch := blocks[first:min(first+blocksAtOnce, n)]
		if failed, err := all.solve(w, first, batch, rows); err != nil {
			return all, first + failed, err
		}
	}
	for _, term := range []*mat.Dense{all.second, all.cross, all.price} {
		floats.Scale(1/float64(length), term.RawMatrix().Data)
	}
	return all, 0, w.Err
}

// solve fills the rows from first on, still times τ.
func (all terms) solve(w *work.Scratch, first int, blocks []reducedBlock, rows []int) (failed int, err error) {
	n, size := len(blocks), len(rows)
	inverses, failed := all.invertSeconds(w, first, blocks, rows)
	if failed >= 0 {
		return failed, errCollinear
	}

	// τ d_b = (Z'Z)⁻¹ Z'GZ before the correction.
	projections := make([]projection, n)
	for i := range blocks {
		b := &blocks[i]
		inverse := square(w, mat.Col(w.Take(size*size), i, inverses), size)
		zgz := square(w, pick(w.Take(size*size), b.zgz, rows), size)
		cross := square(w, all.cross.RawRowView(first+i), size)
		w.AddMul(cross, 0, 0, inverse, zgz)
		if all.variances != nil {
			projections[i] = b.project(w, all.variances.RawRowView(first+i), rows, inverse, zgz)
		}
	}
	if all.variances == nil {
		return 0, nil
	}
	if failed, err := residualVariances(w, w.Rows(all.variances, first, n), projections); err != nil {
		return failed, fmt.Errorf("%w: %w", errVariances, err)
	}

	// The correction adds -W diag(v) Z.
	for i, own := range projections {
		variances := all.variances.RawRowView(first + i)
		negated := floats.ScaleTo(w.Take(len(variances)), -1, variances)
		weighted := w.ScaleColumns(own.gain, negated)
		cross := square(w, all.cross.RawRowView(first+i), size)
		w.Check(w.Backend.AddMul(cross, weighted, own.z.T()))
	}
	return 0, nil
}

// invertSeconds fills the rows of Z'Z and Z'r from first on.
// It returns (Z'Z)⁻¹ in a column for each block, and the first block that has none, or -1.
func (all terms) invertSeconds(w *work.Scratch, first int, blocks []reducedBlock, rows []int) (*mat.Dense, int) {
	n, size := len(blocks), len(rows)
	batch := w.Matrix(blas.Packed(size, 0), n)
	inverses := w.ZeroMatrix(size*size, n) // the identity, until it is solved for
	for i, b := range blocks {
		second := pick(all.second.RawRowView(first+i), b.zz, rows)
		for j, row := range rows {
			all.price.Set(first+i, j, b.zr[row])
			inverses.Set(j*size+j, i, 1)
			for l, x := range second[j*size:][:j+1] {
				batch.Set(blas.Packed(j, l), i, x)
			}
		}
	}
	solved := w.SolveBatch(inverses, batch)
	return inverses, slices.Index(solved, false)
}

// pick sets and returns dst: some rows of a square matrix, and the same columns. It is just small enough to inline.
func pick(dst []float64, m *mat.Dense, rows []int) []float64 {
	for j, row := range rows {
		from, to := m.RawRowView(row), dst[j*len(rows):][:len(rows)]
		for l, col := range rows {
			to[l] = from[col]
		}
	}
	return dst
}
