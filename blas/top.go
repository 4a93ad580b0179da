package blas

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	// krylovSteps is how many products with a lie between restarts, and spareVectors how many more than asked for are followed.
	krylovSteps, spareVectors = 5, 2
	maxRestarts               = 60
	topTolerance              = 1e-13 // on a residual, relative to the size of a
)

func (b *backend) EigenTop(values []float64, vectors, a *mat.Dense) error {
	k := len(values)
	n, _ := dims(a)
	if !hasShape(a, n, n) || !hasShape(vectors, k, n) || k > n {
		return fmt.Errorf("%w, with %d values", shapeError("EigenTop", vectors, a), k)
	}
	if 2*krylovSteps*(k+spareVectors) <= n {
		if err := b.iterateTop(values, vectors, a); !errors.Is(err, ErrNoConvergence) {
			return err
		}
	}
	return b.largest(values, vectors, a)
}

// largest takes them from a full decomposition.
func (b *backend) largest(values []float64, vectors, a *mat.Dense) error {
	n, _ := a.Dims()
	all, columns := make([]float64, n), mat.NewDense(n, n, nil)
	if err := b.EigenSym(all, columns, a); err != nil {
		return err
	}
	for j := range values {
		values[j] = all[n-1-j]
		mat.Col(vectors.RawRowView(j), n-1-j, columns)
	}
	return nil
}

// iterateTop is block Lanczos with full orthogonalisation, restarted from the Ritz vectors. A block finds repeated eigenvalues too.
func (b *backend) iterateTop(values []float64, vectors, a *mat.Dense) error {
	k, n := vectors.Dims()
	width, rng := k+spareVectors, rand.New(rand.NewPCG(1, 1))
	size := krylovSteps * width
	basis, images := mat.NewDense(size, n, nil), mat.NewDense(size, n, nil)
	ritz, ritzImages, ritzValues := mat.NewDense(width, n, nil), mat.NewDense(width, n, nil), make([]float64, width)
	small, mix := mat.NewDense(size, size, nil), mat.NewDense(width, size, nil)
	rows := func(m *mat.Dense, step int) *mat.Dense { return m.Slice(step*width, (step+1)*width, 0, n).(*mat.Dense) }
	ritz.Copy(vectors)
	for range maxRestarts {
		var errs error
		for step, block := 0, ritz; step < krylovSteps; step, block = step+1, rows(images, step) {
			rows(basis, step).Copy(block)
			for i := step * width; i < (step+1)*width; i++ {
				for !orthonormalise(basis, i) {
					for j := range n {
						basis.Set(i, j, rng.NormFloat64())
					}
				}
			}
			errs = errors.Join(errs, b.Mul(rows(images, step), rows(basis, step), a))
		}
		errs = errors.Join(errs, b.Mul(small, images, basis.T()), b.largest(ritzValues, mix, small), b.Mul(ritz, mix, basis), b.Mul(ritzImages, mix, images))
		if errs != nil {
			return errs
		}
		worst := 0.0
		for j := range k {
			floats.AddScaled(ritzImages.RawRowView(j), -ritzValues[j], ritz.RawRowView(j))
			worst = max(worst, floats.Norm(ritzImages.RawRowView(j), 2))
		}
		if worst <= topTolerance*mat.Norm(small, 2) {
			copy(values, ritzValues)
			vectors.Copy(ritz)
			return nil
		}
	}
	return ErrNoConvergence
}

// orthonormalise makes row i a unit vector at right angles to those above. It reports false if nothing is left of it.
func orthonormalise(basis *mat.Dense, i int) bool {
	row := basis.RawRowView(i)
	for range 2 { // the second pass removes the rounding error of the first
		length := floats.Norm(row, 2)
		if !(length > 1e-300) || !finite(length) {
			return false
		}
		floats.Scale(1/length, row)
		for j := range i {
			floats.AddScaled(row, -floats.Dot(row, basis.RawRowView(j)), basis.RawRowView(j))
		}
	}
	left := floats.Norm(row, 2)
	floats.Scale(1/left, row)
	return left > 0.5
}
