package sdf

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// A reducedBlock is all that a block's G = RR'/N and r = R1/N give to the factors Z = [1 F], or to any subset of them.
type reducedBlock struct {
	z, zg          *mat.Dense // Z' and Z'G
	zz, zgz        *mat.Dense
	zr             []float64
	diagonal, mean []float64 // of G, and r
}

// reduce keeps its results in w, which must not be reset.
func (m *Moments) reduce(w *work.Scratch, d *design) []reducedBlock {
	if m.overlaps {
		return d.reduced
	}
	blocks, gram := make([]reducedBlock, len(m.blocks)), w.Matrix(m.length, m.length)
	for i := range blocks {
		blocks[i] = m.reduceBlock(w, gram, d, i)
	}
	return blocks
}

// reduceBlock overwrites gram.
func (m *Moments) reduceBlock(w *work.Scratch, gram *mat.Dense, d *design, i int) reducedBlock {
	b := reducedBlock{z: w.View(d.z, 0, m.start(i), len(d.scale), m.length), diagonal: w.Take(m.length), mean: w.Take(m.length)}
	m.blocks[i].average(gram, b.mean, d.shift[m.start(i):][:m.length])
	for t := range m.length {
		b.diagonal[t] = gram.At(t, t)
	}
	b.zg = w.Mul(b.z, gram)
	b.zz, b.zgz, b.zr = w.Mul(b.z, b.z.T()), w.Mul(b.zg, b.z.T()), work.Apply(b.z, b.mean)
	return b
}

// terms are the blocks' shares of Theorem 2.2, a row for each.
type terms struct {
	second *mat.Dense // V_b = Z'Z/τ, by rows
	cross  *mat.Dense // d_b = V_b⁻¹ Z'(G - diag v)Z/τ², equation 2.24
	price  *mat.Dense // u_b = Z'r/τ, equation 2.25
	// variances is v, and nil without the correction.
	variances *mat.Dense
}

// Ways in which a block's factors can fail; the caller knows the periods and the names.
var (
	errCollinear = errors.New("the block's factors are collinear")
	errVariances = errors.New("the block's residual variances are not determined")
)

const (
	// blocksAtOnce are solved as one batch, a block to a SIMD lane, if they are no longer than longestBatched.
	blocksAtOnce, longestBatched = 8, 64
	// A period that the factors fit exactly has no residual. Rounding would hide that from a test relative to the diagonal.
	maxLeverage = 1 - 1e-7
)

// solveBlocks returns the terms for some rows of Z', or the first block that fails.
func solveBlocks(w *work.Scratch, blocks []reducedBlock, rows []int, correct bool) (all terms, failed int, err error) {
	n, p, length := len(blocks), len(rows), len(blocks[0].mean)
	all = terms{second: w.Matrix(n, p*p), cross: w.ZeroMatrix(n, p*p), price: w.Matrix(n, p)}
	if correct {
		all.variances = w.Matrix(n, length)
	}
	for first, mark := 0, w.Mark(); first < n; first += blocksAtOnce {
		w.Release(mark)
		if failed, err := all.solve(w, first, blocks[first:min(first+blocksAtOnce, n)], rows); err != nil {
			return all, first + failed, err
		}
	}
	for _, m := range []*mat.Dense{all.second, all.cross, all.price} {
		work.Scaled(1/float64(length), m)
	}
	return all, 0, w.Err
}

// A projection is one block's regression on the factors of a model.
type projection struct {
	z, gain *mat.Dense // Z' and W = (Z'Z)⁻¹Z'
	padded  *mat.Dense // W in whole vectors, which a product takes faster
}

// solve fills the rows from first on, still times τ.
func (all terms) solve(w *work.Scratch, first int, blocks []reducedBlock, rows []int) (failed int, err error) {
	n, p, length := len(blocks), len(rows), len(blocks[0].mean)
	moments, inverses := w.Matrix(blas.Packed(p, 0), n), w.ZeroMatrix(p*p, n)
	for i, b := range blocks {
		second := pick(all.second.RawRowView(first+i), b.zz, rows)
		for j, row := range rows {
			all.price.Set(first+i, j, b.zr[row])
			inverses.Set(j*p+j, i, 1)
			for l, x := range second[j*p:][:j+1] {
				moments.Set(blas.Packed(j, l), i, x)
			}
		}
	}
	if failed := slices.Index(w.SolveBatch(inverses, moments), false); failed >= 0 {
		return failed, errCollinear
	}
	projections := make([]projection, n)
	for i, b := range blocks {
		inverse, zgz := w.Wrap(mat.Col(w.Take(p*p), i, inverses), p, p, p), w.Wrap(pick(w.Take(p*p), b.zgz, rows), p, p, p)
		w.AddMul(w.Wrap(all.cross.RawRowView(first+i), p, p, p), 0, 0, inverse, zgz)
		if all.variances == nil {
			continue
		}
		// diag(HGH) = diag(G) + diag(W'(Z'GZ W - 2Z'G)), for H = I - ZW.
		z, inner := w.ZeroMatrix(p, work.Padded(length)), w.ZeroMatrix(p, work.Padded(length))
		for j, row := range rows {
			copy(z.RawRowView(j), b.z.RawRowView(row))
			floats.ScaleTo(inner.RawRowView(j)[:length], -2, b.zg.RawRowView(row))
		}
		gain := w.Mul(inverse, z)
		w.AddMul(inner, 0, 0, zgz, gain)
		projections[i] = projection{w.View(z, 0, 0, p, length), w.View(gain, 0, 0, p, length), gain}
		copy(all.variances.RawRowView(first+i), b.diagonal)
		w.Check(w.Backend.AddDots(all.variances.RawRowView(first+i), projections[i].gain, w.View(inner, 0, 0, p, length)))
	}
	if all.variances == nil {
		return 0, nil
	}
	if failed, err := residualVariances(w, w.Rows(all.variances, first, n), projections); err != nil {
		return failed, fmt.Errorf("%w: %w", errVariances, err)
	}
	for i, own := range projections {
		weighted := w.ScaleColumns(own.gain, floats.ScaleTo(w.Take(length), -1, all.variances.RawRowView(first+i)))
		w.Check(w.Backend.AddMul(w.Wrap(all.cross.RawRowView(first+i), p, p, p), weighted, own.z.T()))
	}
	return 0, nil
}

// pick sets and returns dst: some rows of a square matrix, and the same columns.
func pick(dst []float64, m *mat.Dense, rows []int) []float64 {
	for j, row := range rows {
		from, to := m.RawRowView(row), dst[j*len(rows):][:len(rows)]
		for l, col := range rows {
			to[l] = from[col]
		}
	}
	return dst
}

// residualVariances turns each row from diag(HGH) into v = (H∘H)⁻¹ diag(HGH):
// each period's cross-sectional residual variance (Lemma 2.1).
func residualVariances(w *work.Scratch, rows *mat.Dense, blocks []projection) (failed int, err error) {
	n, length := rows.Dims()
	if length > longestBatched {
		own := work.New(w.Backend)
		for i, b := range blocks {
			if own.Reset(); !b.solveLong(own, rows.RawRowView(i)) {
				return i, blas.ErrSingular
			}
		}
		return 0, own.Err
	}
	batch, hat, solved := w.Matrix(blas.Packed(length, 0), n), w.Matrix(length, work.Padded(length)), w.Matrix(length, n)
	packed, exact := batch.RawMatrix().Data, n
	for i, b := range blocks {
		w.Check(w.Backend.Mul(hat, b.z.T(), b.padded))
		for t, at := 0, i; t < length; t++ {
			row := hat.RawRowView(t)[:t+1]
			if row[t] > maxLeverage {
				exact = min(exact, i)
			}
			row[t]--
			for _, x := range row {
				packed[at] = x * x
				at += n
			}
		}
	}
	solved.Copy(rows.T())
	if failed := slices.Index(w.SolveBatch(solved, batch)[:exact], false); failed >= 0 {
		return failed, blas.ErrSingular
	} else if exact < n {
		return exact, blas.ErrSingular
	}
	rows.Copy(solved.T())
	return 0, nil
}

// solveLong is that for one long block. H∘H = diag(1 - 2h) + U'U, where U has the products of pairs
// of orthonormal factors, so while the leverages h are low Woodbury's identity takes time linear in τ.
func (b projection) solveLong(w *work.Scratch, v []float64) bool {
	p, length := b.z.Dims()
	leverages := w.Dots(b.z, b.gain)
	_, whiten, err := work.Roots(w.Mul(b.z, b.z.T()))
	if err != nil || slices.Max(leverages) > maxLeverage {
		return false
	}
	if slices.Max(leverages) > 0.45 || p*p > length {
		h := w.Mul(b.z.T(), b.gain)
		for t := range length {
			h.RawRowView(t)[t]--
			floats.Mul(h.RawRowView(t), h.RawRowView(t))
		}
		solved, err := w.Solve(h, w.Column(v))
		copy(v, solved.RawMatrix().Data)
		return err == nil
	}
	u, weights := w.Squares(w.Mul(whiten, b.z)), w.Take(length)
	for j := range p {
		work.Scaled(math.Sqrt(0.5), w.Rows(u, blas.Packed(j, j), 1))
	}
	for t, h := range leverages {
		weights[t] = 1 / (1 - 2*h)
	}
	weighted := work.Scaled(2, w.ScaleColumns(u, weights))
	solved, err := w.Solve(work.Sum(work.Identity(blas.Packed(p, 0)), w.Mul(weighted, u.T())), w.Column(work.Apply(weighted, v)))
	floats.Sub(v, w.Mul(solved.T(), u).RawRowView(0))
	floats.Mul(v, weights)
	return err == nil
}
