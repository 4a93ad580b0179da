package dapm

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

// constantBetas regresses each asset's returns on z = (1, lags, û) over its life (step 2 of Appendix A.1).
type constantBetas struct {
	*sample
	z, byPeriod *mat.Dense // and its transpose
	correct     bool
	// payoffs, if set, is ΛF̃ + û, and the betas are those on it (Remark 1).
	payoffs *mat.Dense
}

// fitConstant is Appendix A.1.
func (m *model) fitConstant(ctx context.Context, fit *Fit) error {
	// Over the whole sample û is orthogonal to every lag. Over part of it, the other lags must be held fixed too.
	lags := 1 + len(m.names)
	if m.balanced && (!m.correct || m.Method == QMLE) {
		lags = m.pricingRows()
	}
	source := &constantBetas{sample: m.sample, z: m.states.regressors(m.states.lags, lags), correct: m.correct}
	source.byPeriod, m.betas = mat.DenseCopyOf(source.z.T()), source
	var joint *mat.Dense
	if m.Method == QMLE {
		var err error
		if joint, err = m.quasiML(ctx, source); err != nil {
			return err
		}
		// Its variance is that of OLS, at its own betas as in the paper, or on single stocks at corrected ones.
		if source.correct = !m.balanced; m.balanced {
			source.payoffs = m.payoffs(joint)
		}
	}
	n := len(m.periods)
	total, err := m.sumAssets(ctx, 0, n)
	if err != nil {
		return err
	}
	keep := slices.Repeat([]float64{1}, n)
	total.report(fit, keep)
	s, err := m.regressionSystem(newScratch(m.run), total, keep, 0)
	if err != nil {
		return err
	}
	if joint != nil {
		s.prices.Zero()
		s.prices.Copy(joint)
		source.payoffs = m.payoffs(joint)
	}
	m.prices, err = s.estimate(s.errorScores(total.betaOther, math.Inf(1)), s.throughVAR)
	return err
}

// payoffs returns λ_t + û_t, given Λ'.
func (m *model) payoffs(prices *mat.Dense) *mat.Dense {
	var x mat.Dense
	x.Mul(prices.T(), m.states.lags.Slice(0, 1+len(m.Forecast), 0, len(m.periods)))
	x.Add(&x, m.states.shocks)
	return &x
}

// A regression is one asset's, over its life.
type regression struct {
	life
	coefficients []float64
	residuals    []float64
	inverse      *mat.Dense // (Z'Z)⁻¹
	// gain is the rows of (Z'Z)⁻¹Z' for the betas, zero in the gaps.
	gain *mat.Dense
}

// moments returns an asset's life, its regressors with zeros in the gaps, Z'Z and Z'R.
func (c *constantBetas) moments(w *scratch, i int) (l life, z, zz *mat.Dense, zy []float64) {
	a, p := c.assets[i], c.z.RawMatrix().Rows
	l = c.life(w, i, a.start, a.end-a.start)
	z, zz, zy = w.scaleColumns(w.view(c.z, 0, a.start, p, len(l.y)), l.seen), w.zeroMatrix(p, p), w.take(p)
	for from := 0; from < len(l.seen); {
		spell := slices.Index(l.seen[from:], 0)
		if spell < 0 {
			spell = len(l.seen) - from
		}
		if spell > 0 {
			w.check(w.backend.Gram(zz, w.rows(c.byPeriod, a.start+from, spell)))
		}
		from += spell + 1
	}
	for j := range zy {
		zy[j] = floats.Dot(z.RawRowView(j), l.y)
	}
	return l, z, zz, zy
}

// regress returns nil if the regressors are collinear over the asset's life.
func (c *constantBetas) regress(w *scratch, i int) *regression {
	l, z, zz, zy := c.moments(w, i)
	inverse, err := w.inverse(zz)
	if err != nil {
		return nil
	}
	p, k := len(zy), len(c.risk)
	r := &regression{life: l, inverse: inverse, coefficients: w.take(p), residuals: w.take(len(l.y)), gain: w.mul(w.rows(inverse, p-k, k), z)}
	copy(r.residuals, l.y)
	for j := range p {
		r.coefficients[j] = floats.Dot(inverse.RawRowView(j), zy)
		floats.AddScaled(r.residuals, -r.coefficients[j], z.RawRowView(j))
	}
	return r
}

func (r *regression) beta() []float64 {
	return r.coefficients[len(r.coefficients)-r.gain.RawMatrix().Rows:]
}

// fourthStep returns the betas on the payoffs x, and their gain (XX')⁻¹X.
func (r *regression) fourthStep(w *scratch, payoffs *mat.Dense) (beta []float64, gain *mat.Dense) {
	k := payoffs.RawMatrix().Rows
	x := w.scaleColumns(w.view(payoffs, 0, r.start, k, len(r.y)), r.seen)
	inverse, err := w.inverse(w.mul(x, x.T()))
	w.check(err) // x lies in the span of z, which is not collinear
	gain = w.mul(inverse, x)
	return w.mul(gain, w.wrap(r.y, len(r.y), 1, 1)).RawMatrix().Data, gain
}

func (c *constantBetas) betas(w *scratch, i int) *assetBetas {
	r := c.regress(w, i)
	if r == nil {
		return &assetBetas{singular: c.assets[i].count}
	}
	beta, p, k := r.beta(), len(r.coefficients), len(c.risk)
	if c.payoffs != nil {
		beta, _ = r.fourthStep(w, c.payoffs)
	}
	b := &assetBetas{start: r.start, beta: w.matrix(k, len(r.y)), used: r.seen, y: r.y, other: r.residuals}
	for j, x := range beta {
		floats.ScaleTo(b.beta.RawRowView(j), x, r.seen)
	}
	if c.correct {
		variance := floats.Dot(r.residuals, r.residuals) / float64(c.assets[i].count-p)
		b.noise, b.noiseY = w.matrix(blas.Packed(k, 0), len(r.y)), r.gain
		floats.Scale(variance, r.gain.RawMatrix().Data)
		for row := range k {
			for col := range row + 1 {
				floats.ScaleTo(b.noise.RawRowView(blas.Packed(row, col)), variance*r.inverse.At(p-k+row, p-k+col), r.seen)
			}
		}
	}
	return b
}
