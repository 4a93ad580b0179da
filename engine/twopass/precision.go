package twopass

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// precision is all that GLS, ML, GMM1 and the tests need of Σ⁻¹: its action on the rows of Y = (X, R̄, 1)'.
type precision struct {
	weighted *mat.Dense // YΣ⁻¹
	moments  *mat.Dense // YΣ⁻¹Y'
}

// invert sets the precision, unless it is set. An error names the method that needs it.
func (b *balanced) invert(method Method) error {
	if b.precision != nil {
		return nil
	}
	if i := slices.Index(b.variances, 0); i >= 0 {
		return refuse(method, b.noVariance(i))
	}
	w := b.w
	ones := slices.Repeat([]float64{1}, len(b.means))
	y := work.Stack(b.x, w.Row(b.means), w.Row(ones))
	solved, err := w.Solve(b.meanSquares(b.residuals), y.T())
	if errors.Is(err, blas.ErrSingular) {
		return refuse(method, "a portfolio of the assets has no residual, "+
			"as when an asset is repeated or a factor is made of the assets")
	}
	if err != nil {
		return b.notIdentified(false, err)
	}
	b.precision = &precision{weighted: mat.DenseCopyOf(solved.T()), moments: w.Mul(y, solved)}
	return w.Err
}

// glsWeighted returns X'Σ⁻¹.
func (b *balanced) glsWeighted() *mat.Dense { return b.w.Rows(b.precision.weighted, 0, len(b.names)) }

// weighErrors returns Σ⁻¹(R̄ - XΓ).
func (p *precision) weighErrors(gamma []float64) []float64 {
	weighted := slices.Clone(p.weighted.RawRowView(len(gamma)))
	for j, g := range gamma {
		floats.AddScaled(weighted, -g, p.weighted.RawRowView(j))
	}
	return weighted
}

// distance returns η'Σ⁻¹η at Γ.
func (b *balanced) distance(gamma []float64) float64 {
	errs := b.pricingErrors(gamma)
	weightedErrs := b.precision.weighErrors(gamma)
	return max(floats.Dot(errs, weightedErrs), 0)
}

// criterion returns Q of equation 22.
func (b *balanced) criterion(gamma []float64) float64 {
	return b.distance(gamma) / b.shankenFactor(gamma)
}

// split returns the rows of Y that are estimated, R̄ and then the betas, and the rows of the regressors that are known.
func (m *model) split() (estimated, known []int) {
	estimated = []int{len(m.names)}
	for j := range m.steady {
		if j >= m.first && j < m.first+m.k {
			estimated = append(estimated, j)
		} else {
			known = append(known, j)
		}
	}
	return estimated, known
}

// partial returns the moments of some variables once they are regressed on the known ones,
// and the slopes, which are nil if none is known.
func (m *model) partial(moments *mat.Dense, variables, known []int) (reduced, slopes *mat.Dense, err error) {
	reduced = work.Pick(moments, variables, variables)
	if len(known) == 0 {
		return reduced, nil, nil
	}
	cross := work.Pick(moments, known, variables)
	slopes, err = m.w.Solve(work.Pick(moments, known, known), cross)
	if err != nil {
		return nil, nil, err
	}
	reduced.Sub(reduced, m.w.Mul(cross.T(), slopes))
	return reduced, slopes, nil
}
