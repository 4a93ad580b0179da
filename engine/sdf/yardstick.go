package sdf

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// A yardstick measures any SDF's mean squared pricing error with the betas of one large model. This is ours.
//
// A stock with coefficients b on z = (1, f) has the price b'E[zm], so the error is a quadratic form in E[zm] and the
// bias-corrected second moments of b. A model's own criterion cannot rank it: the factors that it omits put
// noise in that, of either sign and as large as the error, and the best of thousands would be a bad one by chance.
type yardstick struct {
	// root takes the coefficients of all of z, and then minus the price, to a vector whose squared length is the error.
	root *mat.Dense
}

func (m *model) newYardstick(w *work.Scratch) (*yardstick, error) {
	all, err := m.solve(w, new(Fit))
	if err != nil {
		return nil, err
	}
	p, whole, weight := len(m.rows), len(m.design.scale), 1/float64(len(m.reduced))
	second, moments := m.whole, w.ZeroMatrix(p+1, p+1) // of z, and of (b, 1)
	for b := range m.reduced {
		own := work.Stack(w.Wrap(all.cross.RawRowView(b), p, p, p), w.Rows(all.price, b, 1))
		inverse, err := w.Inverse(w.Wrap(all.second.RawRowView(b), p, p, p))
		w.Check(err)
		w.AddMul(moments, 0, 0, work.Scaled(weight, own), inverse)
	}
	moments.Set(p, p, 1)
	moments.SetCol(p, slices.Clone(moments.RawRowView(p)))
	// In terms of orthonormal factors, a negative eigenvalue is noise that the correction overdid, and counts as zero.
	root, whiten, err := work.Roots(work.Pick(second, m.rows, m.rows))
	if err != nil {
		return nil, err
	}
	units, prices := work.Identity(p+1), w.ZeroMatrix(p+1, whole+1)
	units.Copy(root.T())
	prices.Copy(w.Mul(whiten, work.Pick(second, m.rows, work.Count(whole))))
	prices.Set(p, whole, 1)
	size := p + 1 - m.first() // excess returns cost nothing
	values, vectors, err := w.Eigen(w.View(w.Sandwich(units, moments), 0, 0, size, size))
	for j, value := range values {
		values[j] = math.Sqrt(max(value, 0))
	}
	return &yardstick{mat.DenseCopyOf(w.Mul(w.ScaleColumns(vectors, values).T(), w.Rows(prices, 0, size)))}, cmp.Or(err, w.Err)
}

func (y *yardstick) measure(m *model, fit *Fit) float64 {
	theta := make([]float64, y.root.RawMatrix().Cols)
	theta[0], theta[len(theta)-1] = 1, -1
	for j, c := range fit.Coefficients {
		theta[m.rows[m.first()+j]] = c.Estimate / m.scale[m.first()+j]
	}
	errs := work.Apply(y.root, theta)
	return floats.Dot(errs, errs)
}
