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
	wild := err != nil || b.overTwice(gamma, gls.gamma) // an ML with no finite value is over twice GLS too
	if method == TruncatedML && wild {
		return truncate(*gls), nil
	}
	if err != nil {
		return nil, err
	}
	return b.efficient(gamma, gls.gamma)
}

// truncate returns the GLS estimate in the place of ML's, with only what that would have.
func truncate(gls estimate) *estimate {
	gls.truncated = true
	gls.series = nil
	gls.misspecified = nil
	return &gls
}

// maximise returns the Γ of greatest likelihood.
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
		levels = work.Apply(slopes, v) // equation 27
		floats.Scale(1/v[0], levels)
	}
	return b.assemble(v, levels)
}

// assemble returns Γ from a multiple of (1, -γ) and the coefficients of the known regressors.
func (b *balanced) assemble(v, levels []float64) ([]float64, error) {
	const leastLead = 1e-8 // v has unit length, and below this γ is as good as infinite
	if !(math.Abs(v[0]) > leastLead) {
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
	w := b.w
	weighted := b.glsWeighted()
	plain, err := b.project(b.x, weighted)
	if err != nil {
		return nil, err
	}
	e := b.newEstimate(gamma, w.Mul(plain.gain, b.residuals))

	constrainedX := b.constrain(b.x, gamma, b.pricingErrors(gamma))
	constrainedWeighted := b.constrain(weighted, gamma, b.precision.weighErrors(gamma))
	constrained, err := b.project(constrainedX, constrainedWeighted)
	if err != nil {
		return nil, err
	}
	e.scores = w.Mul(constrained.gain, b.constrainedScores(gamma))
	floats.Scale(1/float64(len(b.Periods)), e.scores.RawMatrix().Data)

	if b.overTwice(gamma, gls) {
		e.warnings = append(e.warnings, fmt.Sprintf("an ML premium of %s is over twice the GLS one in size: "+
			"ML and GMM1 have no moments and take wild values in small samples, so compare them with truncated ML",
			b.title()))
	}
	return e, w.Err
}

// constrain returns X' with the betas of the regressions on f̃ + γ, which are β + ηγ'/(1 + c).
// Being linear, it serves X'Σ⁻¹ too, given Σ⁻¹η for the errors.
func (b *balanced) constrain(x *mat.Dense, gamma, errs []float64) *mat.Dense {
	constrained := mat.DenseCopyOf(x)
	divisor := b.shankenFactor(gamma)
	for j, g := range b.premia(gamma) {
		floats.AddScaled(constrained.RawRowView(b.first+j), g/divisor, errs)
	}
	return constrained
}

// constrainedScores returns those regressions' residuals, e + η(1 - γ'f̃)/(1 + c), times 1 - γ'f̃.
func (b *balanced) constrainedScores(gamma []float64) *mat.Dense {
	discount := b.discount(gamma)
	squares := floats.MulTo(make([]float64, len(discount)), discount, discount)
	divisor := b.shankenFactor(gamma)
	scores := b.w.ScaleColumns(b.residuals, discount)
	for i, pricingError := range b.pricingErrors(gamma) {
		floats.AddScaled(scores.RawRowView(i), pricingError/divisor, squares)
	}
	return scores
}
