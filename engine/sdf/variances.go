package sdf

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

const (
	// longestBatched is the longest block whose H∘H is solved in a batch with others.
	longestBatched = 64
	// maxLeverage marks a period that the factors fit exactly, which has no residual.
	// Rounding would hide that from a test relative to the diagonal.
	maxLeverage = 1 - 1e-7
	// lowLeverage keeps 1 - 2h, by which Woodbury's identity divides, clear of zero.
	lowLeverage = 0.45
)

// A projection is one block's regression on the factors of a model. Its residuals are H = I - ZW times the returns.
type projection struct {
	z      *mat.Dense // Z'
	gain   *mat.Dense // W = (Z'Z)⁻¹Z'
	padded *mat.Dense // W in whole vectors, which a product takes faster
}

// project returns the regression on some rows of Z', given their (Z'Z)⁻¹ and Z'GZ. It sets dst to
//
//	diag(HGH) = diag(G) + diag(W'(Z'GZ W - 2Z'G))
func (b *reducedBlock) project(w *work.Scratch, dst []float64, rows []int, inverse, zgz *mat.Dense) projection {
	size, length := len(rows), len(b.mean)
	z := w.ZeroMatrix(size, work.Padded(length))
	inner := w.ZeroMatrix(size, work.Padded(length)) // Z'GZ W - 2Z'G
	for j, row := range rows {
		copy(z.RawRowView(j), b.z.RawRowView(row))
		floats.ScaleTo(inner.RawRowView(j)[:length], -2, b.zg.RawRowView(row))
	}
	gain := w.Mul(inverse, z)
	w.AddMul(inner, 0, 0, zgz, gain)

	p := projection{z: w.View(z, 0, 0, size, length), gain: w.View(gain, 0, 0, size, length), padded: gain}
	copy(dst, b.diagonal)
	w.Check(w.Backend.AddDots(dst, p.gain, w.View(inner, 0, 0, size, length)))
	return p
}

// residualVariances turns each row of dst from diag(HGH) into v = (H∘H)⁻¹ diag(HGH):
// each period's cross-sectional residual variance (Lemma 2.1). With an error it returns the first block that fails.
func residualVariances(w *work.Scratch, dst *mat.Dense, blocks []projection) (failed int, err error) {
	if _, length := dst.Dims(); length <= longestBatched {
		return solveShort(w, dst, blocks)
	}
	own := work.New(w.Backend)
	for i, b := range blocks {
		own.Reset()
		if !b.solveLong(own, dst.RawRowView(i)) {
			return i, blas.ErrSingular
		}
	}
	return 0, own.Err
}

// solveShort is residualVariances for blocks that are solved as one batch.
func solveShort(w *work.Scratch, dst *mat.Dense, blocks []projection) (failed int, err error) {
	n, length := dst.Dims()
	batch := w.Matrix(blas.Packed(length, 0), n) // H∘H, in a column for each block
	hat := w.Matrix(length, work.Padded(length)) // ZW
	packed := batch.RawMatrix().Data
	firstExact := n // the first block that fits a period exactly
	for i, b := range blocks {
		w.Check(w.Backend.Mul(hat, b.z.T(), b.padded))
		at := i
		for t := range length {
			row := hat.RawRowView(t)[:t+1]
			if row[t] > maxLeverage {
				firstExact = min(firstExact, i)
			}
			row[t]-- // which makes it a row of -H
			for _, x := range row {
				packed[at] = x * x
				at += n
			}
		}
	}

	variances := w.Matrix(length, n)
	variances.Copy(dst.T())
	solved := w.SolveBatch(variances, batch)
	if failed := slices.Index(solved[:firstExact], false); failed >= 0 {
		return failed, blas.ErrSingular
	}
	if firstExact < n {
		return firstExact, blas.ErrSingular
	}
	dst.Copy(variances.T())
	return 0, nil
}

// solveLong is residualVariances for one long block. It reports whether the variances are determined.
func (b projection) solveLong(w *work.Scratch, dst []float64) bool {
	size, length := b.z.Dims()
	leverages := w.Dots(b.z, b.gain)
	highest := slices.Max(leverages)
	_, whiten, err := work.Roots(w.Mul(b.z, b.z.T()))
	if err != nil || highest > maxLeverage {
		return false
	}
	if highest > lowLeverage || size*size > length {
		return b.solveDense(w, dst)
	}
	return solveWoodbury(w, dst, w.Mul(whiten, b.z), leverages)
}

// solveDense forms H∘H.
func (b projection) solveDense(w *work.Scratch, dst []float64) bool {
	squares := w.Mul(b.z.T(), b.gain)
	for t := range dst {
		row := squares.RawRowView(t)
		row[t]-- // which makes it a row of -H
		floats.Mul(row, row)
	}
	variances, err := w.Solve(squares, w.Column(dst))
	if err != nil {
		return false
	}
	copy(dst, variances.RawMatrix().Data)
	return true
}

// solveWoodbury takes time linear in τ. With h the leverages, and in U the products of pairs of orthonormal factors,
//
//	H∘H = A + 2U'U,   A = diag(1 - 2h),   (H∘H)⁻¹x = A⁻¹ (x - U' (I + 2UA⁻¹U')⁻¹ 2UA⁻¹x)
func solveWoodbury(w *work.Scratch, dst []float64, orthonormal *mat.Dense, leverages []float64) bool {
	size, length := orthonormal.Dims()
	pairs := w.Squares(orthonormal) // U
	for j := range size {           // a factor's own square counts once, and not twice
		floats.Scale(math.Sqrt(0.5), pairs.RawRowView(blas.Packed(j, j)))
	}
	weights := w.Take(length) // A⁻¹
	for t, h := range leverages {
		weights[t] = 1 / (1 - 2*h)
	}
	weighted := w.ScaleColumns(pairs, weights) // 2UA⁻¹
	floats.Scale(2, weighted.RawMatrix().Data)

	system := work.Identity(blas.Packed(size, 0))
	system.Add(system, w.Mul(weighted, pairs.T()))
	target := work.Apply(weighted, dst)
	solved, err := w.Solve(system, w.Column(target))
	if err != nil {
		return false
	}
	floats.Sub(dst, w.Mul(solved.T(), pairs).RawRowView(0))
	floats.Mul(dst, weights)
	return true
}
