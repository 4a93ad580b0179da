package dapm

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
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
func (m *model) fitConstant(ctx context.Context, fit *Fit) (err error) {
	if m.Method == LML || m.Method == MLE {
		err = m.fitLikelihood(ctx, fit)
	} else {
		err = m.fitRegressions(ctx, fit)
	}
	if err == nil {
		fit.VAR, err = m.autoregression()
	}
	return err
}

func (m *model) fitRegressions(ctx context.Context, fit *Fit) error {
	// Over the whole sample û is orthogonal to every lag. Over part of it, the other lags must be held fixed too.
	lags := 1 + len(m.names)
	if m.Balanced && (!m.correct || m.Method == QMLE) {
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
		if source.correct = !m.Balanced; m.Balanced {
			source.payoffs = m.payoffs(joint)
		}
	}
	s, total, err := m.crossSection(ctx, adjusted{source, m.states, nil})
	if err == nil && m.Method == FGLS {
		s, total, err = m.crossSection(ctx, adjusted{source, m.states, work.Sum(s.fitted(), m.states.shocks)})
	}
	if err != nil {
		return err
	}
	total.report(fit, s.forecasters.RawRowView(0))
	if joint != nil {
		s.prices.Zero()
		s.prices.Copy(joint)
		source.payoffs = m.payoffs(joint)
	}
	scores := s.errorScores(total.betaOther, math.Inf(1))
	if m.LogReturns {
		scores.Add(scores, total.jensen)
	}
	if m.prices, err = s.estimate(scores, s.throughVAR); err != nil {
		return err
	}
	if m.influences = m.newInfluences(source); m.Method == QMLE || !m.Balanced || m.correct || m.LaggedRisk {
		return nil
	}
	return m.addClassical(ctx, s, total)
}

func (m *model) crossSection(ctx context.Context, source betaSource) (*system, *sums, error) {
	total, err := m.sumAssets(ctx, source, 0, len(m.Periods))
	if err != nil {
		return nil, nil, err
	}
	s, err := m.regressionSystem(work.New(m.run.Backend), total, slices.Repeat([]float64{1}, len(m.Periods)), 0)
	return s, total, err
}

// payoffs returns λ_t + û_t, given Λ'.
func (m *model) payoffs(prices *mat.Dense) *mat.Dense {
	var x mat.Dense
	x.Mul(prices.T(), m.states.lags.Slice(0, 1+len(m.Forecast), 0, len(m.Periods)))
	x.Add(&x, m.states.shocks)
	return &x
}

// A regression is one asset's, over its life.
type regression struct {
	prepare.Life
	coefficients []float64
	residuals    []float64
	inverse      *mat.Dense // (Z'Z)⁻¹
	// gain is the rows of (Z'Z)⁻¹Z' for the betas, zero in the gaps.
	gain *mat.Dense
}

// moments returns an asset's life, its regressors with zeros in the gaps, Z'Z and Z'R.
func (c *constantBetas) moments(w *work.Scratch, i int) (l prepare.Life, z, zz *mat.Dense, zy []float64) {
	a, p := c.Assets[i], c.z.RawMatrix().Rows
	l = c.Life(w, i, a.Start, a.End-a.Start)
	z, zz, zy = w.ScaleColumns(w.View(c.z, 0, a.Start, p, len(l.Y)), l.Seen), w.ZeroMatrix(p, p), w.Take(p)
	for from := 0; from < len(l.Seen); {
		spell := slices.Index(l.Seen[from:], 0)
		if spell < 0 {
			spell = len(l.Seen) - from
		}
		if spell > 0 {
			w.Check(w.Backend.Gram(zz, w.Rows(c.byPeriod, a.Start+from, spell)))
		}
		from += spell + 1
	}
	for j := range zy {
		zy[j] = floats.Dot(z.RawRowView(j), l.Y)
	}
	return l, z, zz, zy
}

// regress returns nil if the regressors are collinear over the asset's life.
func (c *constantBetas) regress(w *work.Scratch, i int) *regression {
	l, z, zz, zy := c.moments(w, i)
	inverse, err := w.Inverse(zz)
	if err != nil {
		return nil
	}
	p, k := len(zy), len(c.risk)
	r := &regression{Life: l, inverse: inverse, coefficients: w.Take(p), residuals: w.Take(len(l.Y)), gain: w.Mul(w.Rows(inverse, p-k, k), z)}
	copy(r.residuals, l.Y)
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
func (r *regression) fourthStep(w *work.Scratch, payoffs *mat.Dense) (beta []float64, gain *mat.Dense) {
	k := payoffs.RawMatrix().Rows
	x := w.ScaleColumns(w.View(payoffs, 0, r.Start, k, len(r.Y)), r.Seen)
	inverse, err := w.Inverse(w.Mul(x, x.T()))
	w.Check(err) // x lies in the span of z, which is not collinear
	gain = w.Mul(inverse, x)
	return w.Mul(gain, w.Wrap(r.Y, len(r.Y), 1, 1)).RawMatrix().Data, gain
}

func (c *constantBetas) betas(w *work.Scratch, i int) *assetBetas {
	return c.describe(w, i, c.regress(w, i))
}

func (c *constantBetas) describe(w *work.Scratch, i int, r *regression) *assetBetas {
	if r == nil {
		return &assetBetas{singular: c.Assets[i].Count}
	}
	beta, p, k := r.beta(), len(r.coefficients), len(c.risk)
	if c.payoffs != nil {
		beta, _ = r.fourthStep(w, c.payoffs)
	}
	b := &assetBetas{start: r.Start, beta: w.Matrix(k, len(r.Y)), used: r.Seen, y: r.Y, other: r.residuals}
	for j, x := range beta {
		floats.ScaleTo(b.beta.RawRowView(j), x, r.Seen)
	}
	if c.correct {
		variance := floats.Dot(r.residuals, r.residuals) / float64(c.Assets[i].Count-p)
		b.noise, b.noiseY = w.Matrix(blas.Packed(k, 0), len(r.Y)), r.gain
		floats.Scale(variance, r.gain.RawMatrix().Data)
		for row := range k {
			for col := range row + 1 {
				floats.ScaleTo(b.noise.RawRowView(blas.Packed(row, col)), variance*r.inverse.At(p-k+row, p-k+col), r.Seen)
			}
		}
	}
	return b
}
