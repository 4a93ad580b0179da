package sdf

import (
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
	// root takes the coefficients of all of z, and then minus the price, to a vector
	// whose squared length is the error.
	root *mat.Dense
}

func (m *model) newYardstick(w *work.Scratch) (*yardstick, error) {
	moments, err := m.loadingMoments(w)
	if err != nil {
		return nil, err
	}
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

// loadingMoments returns the second moments of (b, 1) over the stocks, on average over the blocks.
// In one block those of b are d_b V_b⁻¹, and its means are u_b'V_b⁻¹.
func (m *model) loadingMoments(w *work.Scratch) (*mat.Dense, error) {
	all, err := m.solve(w, new(Fit))
	if err != nil {
		return nil, err
	}
	size := len(m.rows)
	weight := 1 / float64(len(m.reduced))
	moments := mat.NewDense(size+1, size+1, nil)
	for b := range m.reduced {
		inverse, err := w.Inverse(square(w, all.second.RawRowView(b), size))
		if err != nil {
			return nil, err
		}
		cross := square(w, all.cross.RawRowView(b), size)
		own := work.Stack(cross, w.Rows(all.price, b, 1))
		floats.Scale(weight, own.RawMatrix().Data)
		w.AddMul(moments, 0, 0, own, inverse)
	}
	moments.Set(size, size, 1)
	moments.SetCol(size, slices.Clone(moments.RawRowView(size)))
	return moments, nil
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
