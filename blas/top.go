package blas

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	krylovSteps  = 5 // products with a between restarts
	spareVectors = 2 // how many more vectors are followed than were asked for
	maxRestarts  = 60
	topTolerance = 1e-13 // on a residual, relative to the size of a
)

func (b *backend) EigenTop(values []float64, vectors, a *mat.Dense) error {
	k := len(values)
	n, _ := dims(a)
	if !hasShape(a, n, n) || !hasShape(vectors, k, n) || k > n {
		return fmt.Errorf("%w, with %d values", shapeError("EigenTop", vectors, a), k)
	}
	basisSize := krylovSteps * (k + spareVectors)
	if 2*basisSize <= n {
		if err := b.iterateTop(values, vectors, a); !errors.Is(err, ErrNoConvergence) {
			return err
		}
	}
	return b.largest(values, vectors, a)
}

// largest is EigenTop by a full decomposition.
func (b *backend) largest(values []float64, vectors, a *mat.Dense) error {
	n, _ := a.Dims()
	all := make([]float64, n)
	columns := mat.NewDense(n, n, nil)
	if err := b.EigenSym(all, columns, a); err != nil {
		return err
	}
	for j := range values {
		values[j] = all[n-1-j]
		mat.Col(vectors.RawRowView(j), n-1-j, columns)
	}
	return nil
}

// iterateTop is block Lanczos with full orthogonalisation, restarted from the Ritz vectors.
// A block finds repeated eigenvalues too.
func (b *backend) iterateTop(values []float64, vectors, a *mat.Dense) error {
	k, n := vectors.Dims()
	l := newLanczos(b, k+spareVectors, n)
	l.ritz.Copy(vectors)
	for range maxRestarts {
		if err := l.growBasis(a); err != nil {
			return err
		}
		if err := l.findRitzPairs(); err != nil {
			return err
		}
		if l.worstResidual(k) <= topTolerance*mat.Norm(l.projected, 2) {
			copy(values, l.ritzValues)
			vectors.Copy(l.ritz)
			return nil
		}
	}
	return ErrNoConvergence
}

// A lanczos is the state of iterateTop. Its vectors are rows, and the image of a vector is its product with a.
type lanczos struct {
	backend *backend
	rng     *rand.Rand

	basis, images *mat.Dense // krylovSteps blocks of orthonormal vectors
	projected     *mat.Dense // a, in that basis
	mix           *mat.Dense // the leading eigenvectors of projected

	// The Ritz pairs are the best eigenvalues and eigenvectors within the basis: one block of them.
	ritzValues       []float64
	ritz, ritzImages *mat.Dense
}

// newLanczos makes room for blocks of so many vectors, each of length n.
func newLanczos(b *backend, width, n int) lanczos {
	size := krylovSteps * width
	return lanczos{
		backend:    b,
		rng:        rand.New(rand.NewPCG(1, 1)),
		basis:      mat.NewDense(size, n, nil),
		images:     mat.NewDense(size, n, nil),
		projected:  mat.NewDense(size, size, nil),
		mix:        mat.NewDense(width, size, nil),
		ritzValues: make([]float64, width),
		ritz:       mat.NewDense(width, n, nil),
		ritzImages: mat.NewDense(width, n, nil),
	}
}

// growBasis starts from the Ritz vectors, and makes each further block from the images of the last.
func (l *lanczos) growBasis(a *mat.Dense) error {
	width, n := l.ritz.Dims()
	source := l.ritz
	for first := 0; first < krylovSteps*width; first += width {
		block := l.basis.Slice(first, first+width, 0, n).(*mat.Dense)
		block.Copy(source)
		for i := first; i < first+width; i++ {
			for !orthonormalise(l.basis, i) {
				for j := range n {
					l.basis.Set(i, j, l.rng.NormFloat64())
				}
			}
		}
		images := l.images.Slice(first, first+width, 0, n).(*mat.Dense)
		if err := l.backend.Mul(images, block, a); err != nil {
			return err
		}
		source = images
	}
	return nil
}

func (l *lanczos) findRitzPairs() error {
	b := l.backend
	if err := b.Mul(l.projected, l.images, l.basis.T()); err != nil {
		return err
	}
	if err := b.largest(l.ritzValues, l.mix, l.projected); err != nil {
		return err
	}
	if err := b.Mul(l.ritz, l.mix, l.basis); err != nil {
		return err
	}
	return b.Mul(l.ritzImages, l.mix, l.images)
}

// worstResidual returns the greatest |a v - λ v| of the first k Ritz pairs. It overwrites their images.
func (l *lanczos) worstResidual(k int) (worst float64) {
	for j := range k {
		residual := l.ritzImages.RawRowView(j)
		floats.AddScaled(residual, -l.ritzValues[j], l.ritz.RawRowView(j))
		worst = max(worst, floats.Norm(residual, 2))
	}
	return worst
}

// orthonormalise makes row i a unit vector at right angles to those above. It reports false if nothing is left of it.
func orthonormalise(basis *mat.Dense, i int) bool {
	const shortest = 1e-300 // whose reciprocal is still finite
	row := basis.RawRowView(i)
	for range 2 { // the second pass removes the rounding error of the first
		length := floats.Norm(row, 2)
		if !(length > shortest) || !finite(length) {
			return false
		}
		floats.Scale(1/length, row)
		for j := range i {
			above := basis.RawRowView(j)
			floats.AddScaled(row, -floats.Dot(row, above), above)
		}
	}
	left := floats.Norm(row, 2)
	floats.Scale(1/left, row)
	return left > 0.5
}
