package sdf

import (
	"math"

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
	// root takes the coefficients of all of z, and then minus the price, to a vector
	// whose squared length is the error.
	root *mat.Dense
}

func (m *model) newYardstick(w *work.Scratch) (*yardstick, error) {
	_, loadings, err := m.blockMoments(w)
	if err != nil {
		return nil, err
	}
	moments := centre(loadings)
	size, whole := len(m.rows), len(m.design.scale)
	root, whiten, err := work.Roots(work.Pick(m.whole, m.rows, m.rows))
	if err != nil {
		return nil, err
	}

	// With LL' = E[zz'], the orthonormal factors L⁻¹z have the loadings L'b and the prices L⁻¹E[zm].
	units := work.Identity(size + 1)
	units.Copy(root.T())
	orthonormal := w.Sandwich(units, moments)
	withAll := work.Pick(m.whole, m.rows, work.Count(whole)) // the second moments of this model's z with all of z
	prices := mat.NewDense(size+1, whole+1, nil)
	prices.Copy(w.Mul(whiten, withAll))
	prices.Set(size, whole, 1)

	// In those terms, a negative eigenvalue is noise that the correction overdid, and counts as zero.
	used := size + 1 - m.first() // excess returns cost nothing
	values, vectors, err := w.Eigen(w.View(orthonormal, 0, 0, used, used))
	if err != nil {
		return nil, err
	}
	for j, value := range values {
		values[j] = math.Sqrt(max(value, 0))
	}
	half := w.ScaleColumns(vectors, values) // times its transpose, it is the moments
	toErrors := w.Mul(half.T(), w.Rows(prices, 0, used))
	return &yardstick{root: mat.DenseCopyOf(toErrors)}, w.Err
}

// measure returns the mean squared pricing error of a model's fit.
func (y *yardstick) measure(m *model, fit *Fit) float64 {
	theta := make([]float64, y.root.RawMatrix().Cols)
	theta[0] = 1             // the constant, unless it is estimated
	theta[len(theta)-1] = -1 // minus the price, which root ignores for excess returns
	for j, c := range fit.Coefficients {
		free := m.first() + j
		theta[m.rows[free]] = c.Estimate / m.scale[free]
	}
	errs := work.Apply(y.root, theta)
	return floats.Dot(errs, errs)
}
