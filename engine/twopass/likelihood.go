package twopass

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// likelihood is Proposition 3. With whitened factors B of equation 25 is the
// identity, so (1, -γ) is the eigenvector of A with the smallest eigenvalue.
func (b *balanced) likelihood(ctx context.Context, method Method) (*estimate, error) {
	gls, err := b.model.estimate(ctx, GLS)
	if err != nil {
		return nil, err
	}
	gamma, err := b.maximise()
	if far := err != nil || b.overTwice(gamma, gls.gamma); far && method == TruncatedML {
		truncated := *gls
		truncated.truncated, truncated.series, truncated.misspecified = true, nil, nil
		return &truncated, nil
	}
	if err != nil {
		return nil, err
	}
	return b.efficient(gamma, gls.gamma)
}

func (b *balanced) maximise() ([]float64, error) {
	estimated, known := b.split()
	a, slopes, err := b.partial(b.precision.moments, estimated, known) // equations 23 to 25
	if err != nil {
		return nil, b.notIdentified(false, err)
	}
	_, vectors, err := b.w.Eigen(a)
	if err != nil {
		return nil, b.notIdentified(false, err)
	}
	v := mat.Col(nil, 0, vectors)
	var levels []float64
	if slopes != nil {
		levels = floats.ScaleTo(make([]float64, len(known)), 1/v[0], work.Apply(slopes, v)) // equation 27
	}
	return b.assemble(v, levels)
}

// assemble returns Γ from a multiple of (1, -γ) and the coefficients of the known regressors.
func (b *balanced) assemble(v, levels []float64) ([]float64, error) {
	if !(math.Abs(v[0]) > 1e-8) {
		return nil, b.notIdentified(false, blas.ErrSingular)
	}
	gamma := make([]float64, len(b.names))
	floats.ScaleTo(b.premia(gamma), -1/v[0], v[1:])
	_, known := b.split()
	for i, j := range known {
		gamma[j] = levels[i]
	}
	return gamma, nil
}

// overTwice is the paper's rule of truncation.
func (b *balanced) overTwice(gamma, gls []float64) bool {
	bounds := work.Apply(b.toUnits, b.premia(gls))
	for j, x := range work.Apply(b.toUnits, b.premia(gamma)) {
		if math.Abs(x) > 2*math.Abs(bounds[j]) {
			return true
		}
	}
	return false
}

// efficient returns the ML or GMM1 estimate at Γ. Shanken's variance is that of
// GLS. The robust scores are equation 41 with the betas solved out, at the constrained fit.
func (b *balanced) efficient(gamma, gls []float64) (*estimate, error) {
	w, q := b.w, len(gamma)
	p, err := b.project(b.x, w.Rows(b.precision.weighted, 0, q))
	if err != nil {
		return nil, err
	}
	e := b.newEstimate(gamma, w.Mul(p.gain, b.residuals))
	weighted := b.constrain(w.Rows(b.precision.weighted, 0, q), gamma, b.precision.weighErrors(gamma))
	if p, err = b.project(b.constrain(b.x, gamma, b.pricingErrors(gamma)), weighted); err != nil {
		return nil, err
	}
	e.scores = work.Scaled(1/float64(len(b.Periods)), w.Mul(p.gain, b.constrainedScores(gamma)))
	if b.overTwice(gamma, gls) {
		e.warnings = append(e.warnings, fmt.Sprintf("an ML premium of %s is over twice the GLS one in size: ML and GMM1 have no moments "+
			"and take wild values in small samples, so compare them with truncated ML", b.title()))
	}
	return e, w.Err
}

// constrain returns X' with the betas of the regressions on f̃ + γ, which are β + ηγ'/(1 + c). Being linear, it serves X'Σ⁻¹ too.
func (b *balanced) constrain(x *mat.Dense, gamma, errs []float64) *mat.Dense {
	constrained, premia := mat.DenseCopyOf(x), b.premia(gamma)
	for j, g := range premia {
		floats.AddScaled(constrained.RawRowView(b.first+j), g/(1+floats.Dot(premia, premia)), errs)
	}
	return constrained
}

// constrainedScores returns those regressions' residuals, e + η(1 - γ'f̃)/(1 + c), times 1 - γ'f̃.
func (b *balanced) constrainedScores(gamma []float64) *mat.Dense {
	discount, premia := b.discount(gamma), b.premia(gamma)
	squares := floats.MulTo(make([]float64, len(discount)), discount, discount)
	scores := b.w.ScaleColumns(b.residuals, discount)
	for i, err := range b.pricingErrors(gamma) {
		floats.AddScaled(scores.RawRowView(i), err/(1+floats.Dot(premia, premia)), squares)
	}
	return scores
}
