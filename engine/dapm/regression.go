package dapm

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// constantBetas regresses each asset's returns on z = (1, lags, û) over its life (step 2 of Appendix A.1).
type constantBetas struct {
	*sample
	z        *mat.Dense
	byPeriod *mat.Dense        // its transpose, in whole vectors
	squares  prepare.SpellSums // of zz'

	// withNoise says that the betas come with their noise. That follows the sample's correction, but for QMLE.
	withNoise      bool
	needsLeverages bool
	// payoffs, if set, is ΛF̃ + û, and the betas are those on it (Remark 1).
	payoffs *mat.Dense
}

func newConstantBetas(s *sample, z *mat.Dense) *constantBetas {
	p, n := z.Dims()
	byPeriod := mat.NewDense(n, work.Padded(p), nil)
	byPeriod.Copy(z.T())
	squares := work.New(s.run.Backend).Squares(z)
	return &constantBetas{
		sample:         s,
		z:              z,
		byPeriod:       byPeriod,
		squares:        prepare.NewSpellSums(mat.DenseCopyOf(squares.T())),
		withNoise:      s.correcting,
		needsLeverages: s.leavesOut() || s.weighsByPrecision(),
	}
}

// lifeMoments are what one asset's regression starts from.
type lifeMoments struct {
	life prepare.Life
	z    *mat.Dense // the regressors over it, zero in the gaps
	zz   *mat.Dense // Z'Z
	zy   []float64  // Z'R
}

func (c *constantBetas) moments(w *work.Scratch, i int) lifeMoments {
	a := &c.market.Assets[i]
	p, n := c.z.RawMatrix().Rows, a.End-a.Start
	life := c.market.Life(w, i, a.Start, n)
	z := w.ScaleColumns(w.View(c.z, 0, a.Start, p, n), life.Seen)
	zz := w.Matrix(p, p)
	zy := w.Take(p)
	packed := c.squares.Over(w.Take(blas.Packed(p, 0)), a.Spells)
	for row := range p {
		zy[row] = floats.Dot(z.RawRowView(row), life.Y)
		for col, x := range packed[blas.Packed(row, 0):][:row+1] {
			zz.Set(row, col, x)
			zz.Set(col, row, x)
		}
	}
	return lifeMoments{life: life, z: z, zz: zz, zy: zy}
}

// A regression is one asset's, over its life.
type regression struct {
	life         prepare.Life
	z            *mat.Dense // the regressors, zero in the gaps
	inverse      *mat.Dense // (Z'Z)⁻¹
	coefficients []float64  // which end with the betas
	residuals    []float64
	leverages    []float64 // if they are needed
	// gain is the rows of (Z'Z)⁻¹Z' for the betas, zero in the gaps.
	gain *mat.Dense
}

// regress returns nil if the regressors are collinear over the asset's life.
func (c *constantBetas) regress(w *work.Scratch, i int) *regression {
	own := c.moments(w, i)
	p, k := len(own.zy), c.numRisks()
	inverse := w.Matrix(p, p)
	if !work.InvertSmall(inverse, own.zz) {
		return nil
	}
	r := &regression{life: own.life, z: own.z, inverse: inverse, coefficients: w.Take(p)}
	for j := range p {
		r.coefficients[j] = floats.Dot(inverse.RawRowView(j), own.zy)
	}

	// One product gives the fitted values and the gains: the coefficients go above the last rows of the inverse.
	// Only the leverages need the gains of the lags.
	gainRows := k
	if c.needsLeverages {
		gainRows = p
	}
	stacked := w.Matrix(1+gainRows, p)
	copy(stacked.RawMatrix().Data, r.coefficients)
	copy(stacked.RawMatrix().Data[p:], inverse.RawMatrix().Data[(p-gainRows)*p:])
	product := w.MulAligned(stacked, r.z)

	fitted := product.RawRowView(0)
	r.residuals = floats.AddScaledTo(w.Take(len(fitted)), r.life.Y, -1, fitted)
	r.gain = w.Rows(product, 1+gainRows-k, k)
	if c.needsLeverages {
		r.leverages = w.Dots(w.Rows(product, 1, p), r.z)
	}
	return r
}

func (r *regression) beta() []float64 {
	return r.coefficients[len(r.coefficients)-r.gain.RawMatrix().Rows:]
}

func (r *regression) squaredResiduals() float64 { return floats.Dot(r.residuals, r.residuals) }

// isExact reports whether the residuals are only rounding.
func (r *regression) isExact() bool {
	const rounding = 1e-16 // of the squared returns
	return r.squaredResiduals() <= rounding*floats.Dot(r.life.Y, r.life.Y)
}

// overLife views the first rows of a matrix over time, in the periods of the asset's life.
func (r *regression) overLife(w *work.Scratch, m *mat.Dense, rows int) *mat.Dense {
	return w.View(m, 0, r.life.Start, rows, len(r.life.Y))
}

// fourthStep returns the betas on the payoffs x, and their gain (XX')⁻¹X.
func (r *regression) fourthStep(w *work.Scratch, payoffs *mat.Dense) (beta []float64, gain *mat.Dense) {
	k, _ := payoffs.Dims()
	x := w.ScaleColumns(r.overLife(w, payoffs, k), r.life.Seen)
	inverse, err := w.Inverse(w.Mul(x, x.T()))
	w.Check(err) // x lies in the span of z, which is not collinear
	gain = w.Mul(inverse, x)
	beta = w.Mul(gain, w.Column(r.life.Y)).RawMatrix().Data
	return beta, gain
}

func (c *constantBetas) betas(w *work.Scratch, i int) *assetBetas {
	return c.describe(w, i, c.regress(w, i))
}

// describe spreads asset i's regression, which may be nil, over the periods of its life.
func (c *constantBetas) describe(w *work.Scratch, i int, r *regression) *assetBetas {
	if r == nil {
		return &assetBetas{singular: c.market.Assets[i].Count}
	}
	beta := r.beta()
	if c.payoffs != nil {
		beta, _ = r.fourthStep(w, c.payoffs)
	}
	b := &assetBetas{
		start: r.life.Start,
		beta:  w.Matrix(len(beta), len(r.life.Y)),
		used:  r.life.Seen,
		y:     r.life.Y,
		other: r.residuals,
	}
	for risk, x := range beta {
		floats.ScaleTo(b.beta.RawRowView(risk), x, r.life.Seen)
	}
	if !c.withNoise {
		return b
	}
	if c.opts.Correction == engine.LeaveOut {
		c.addLeaveOutNoise(w, b, r, i)
	} else {
		c.addHomoskedasticNoise(w, b, r, i)
	}
	return b
}

// addHomoskedasticNoise is the correction with one variance for each asset: s²(Z'Z)⁻¹ for ββ', and s²(Z'Z)⁻¹z for βR,
// on the risk rows. It spends the regression's gain.
func (c *constantBetas) addHomoskedasticNoise(w *work.Scratch, b *assetBetas, r *regression, i int) {
	p, k := len(r.coefficients), c.numRisks()
	freedom := c.market.Assets[i].Count - p
	variance := r.squaredResiduals() / float64(freedom) * c.noiseScale(i, p, float64(p))

	floats.Scale(variance, r.gain.RawMatrix().Data)
	b.noiseY = r.gain
	b.noise = w.Matrix(blas.Packed(k, 0), len(r.life.Y))
	for row := range k {
		for col := range row + 1 {
			floats.ScaleTo(element(b.noise, row, col), variance*r.inverse.At(p-k+row, p-k+col), r.life.Seen)
		}
	}
}
