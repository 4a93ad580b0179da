package dapm

import (
	"context"
	"math"
	"slices"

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
	z, byPeriod             *mat.Dense        // and its transpose, in whole vectors
	squares                 prepare.SpellSums // of zz'
	correct, needsLeverages bool
	// payoffs, if set, is ΛF̃ + û, and the betas are those on it (Remark 1).
	payoffs *mat.Dense
}

func newConstantBetas(s *sample, z *mat.Dense) *constantBetas {
	p, n := z.Dims()
	c := &constantBetas{sample: s, z: z, byPeriod: mat.NewDense(n, work.Padded(p), nil), correct: s.correct}
	c.byPeriod.Copy(z.T())
	c.squares = prepare.NewSpellSums(mat.DenseCopyOf(work.New(s.run.Backend).Squares(z).T()))
	c.needsLeverages = s.leavesOut() || s.weighsByPrecision()
	return c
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
	if m.Balanced && (!m.correct || m.Method == QMLE) && !m.hasWeights() {
		lags = m.pricingRows()
	}
	source := newConstantBetas(m.sample, m.states.regressors(m.states.lags, lags))
	m.betas = source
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
	section, err := m.crossSection(ctx, source)
	if err != nil {
		return err
	}
	keep := slices.Repeat([]float64{1}, len(m.Periods))
	solved, err := m.solveAssets(ctx, fit, section, 0, len(keep), func(raw *sums) (solution, error) {
		s, total, err := m.regressionSystem(raw, keep, 0)
		if err != nil {
			return solution{}, err
		}
		if joint != nil {
			s.prices.Zero()
			s.prices.Copy(joint)
		}
		scores := s.errorScores(total.betaOther, math.Inf(1))
		if m.LogReturns {
			scores.Add(scores, total.jensen)
		}
		e, err := s.estimate(scores, s.throughVAR)
		return solution{e, s, total, keep}, err
	})
	if err != nil {
		return err
	}
	if joint != nil {
		source.payoffs = m.payoffs(joint)
	}
	m.influences = m.newInfluences(source)
	if m.Method == QMLE || !m.Balanced || m.correct || m.LaggedRisk || m.hasWeights() {
		return nil
	}
	return m.addClassical(ctx, solved.system, solved.total.sums)
}

// crossSection returns the assets as the method weighs them. For the 2011 paper's feasible GLS that takes an OLS fit.
func (m *model) crossSection(ctx context.Context, source *constantBetas) (betaSource, error) {
	plain := adjusted{source, m.states, nil}
	if m.Method != FGLS || m.hasWeights() {
		return m.weigh(ctx, plain)
	}
	raw, err := m.sumAssets(ctx, plain, 0, len(m.Periods))
	if err != nil {
		return nil, err
	}
	s, _, err := m.regressionSystem(raw, slices.Repeat([]float64{1}, len(m.Periods)), 0)
	if err != nil {
		return nil, err
	}
	return adjusted{source, m.states, work.Sum(s.fitted(), m.states.shocks)}, nil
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
	leverages    []float64  // if they are needed
	z, inverse   *mat.Dense // the regressors, zero in the gaps, and (Z'Z)⁻¹
	// gain is the rows of (Z'Z)⁻¹Z' for the betas, zero in the gaps.
	gain *mat.Dense
}

// moments returns an asset's life, its regressors with zeros in the gaps, Z'Z and Z'R.
func (c *constantBetas) moments(w *work.Scratch, i int) (l prepare.Life, z, zz *mat.Dense, zy []float64) {
	a, p := c.Assets[i], c.z.RawMatrix().Rows
	n := a.End - a.Start
	l = c.Life(w, i, a.Start, n)
	z, zz, zy = w.ScaleColumns(w.View(c.z, 0, a.Start, p, n), l.Seen), w.Matrix(p, p), w.Take(p)
	products := c.squares.Over(w.Take(blas.Packed(p, 0)), a.Spells)
	for j := range p {
		zy[j] = floats.Dot(z.RawRowView(j), l.Y)
		for k, x := range products[blas.Packed(j, 0):][:j+1] {
			zz.Set(j, k, x)
			zz.Set(k, j, x)
		}
	}
	return l, z, zz, zy
}

// regress returns nil if the regressors are collinear over the asset's life.
func (c *constantBetas) regress(w *work.Scratch, i int) *regression {
	l, z, zz, zy := c.moments(w, i)
	p, k := len(zy), len(c.risk)
	inverse := w.Matrix(p, p)
	if !work.InvertSmall(inverse, zz) {
		return nil
	}
	r := &regression{Life: l, z: z, inverse: inverse, coefficients: w.Take(p)}
	// One product gives the fitted values and the gains. Only the leverages need those of the lags.
	rows := k
	if c.needsLeverages {
		rows = p
	}
	left := w.Matrix(1+rows, p)
	for j := range p {
		r.coefficients[j] = floats.Dot(inverse.RawRowView(j), zy)
	}
	copy(left.RawMatrix().Data, r.coefficients)
	copy(left.RawMatrix().Data[p:], inverse.RawMatrix().Data[(p-rows)*p:])
	product := w.MulAligned(left, z)
	r.residuals = floats.AddScaledTo(w.Take(len(l.Y)), l.Y, -1, product.RawRowView(0))
	r.gain = w.Rows(product, 1+rows-k, k)
	if c.needsLeverages {
		r.leverages = w.Dots(w.Rows(product, 1, p), z)
	}
	return r
}

// isExact reports whether the residuals are only rounding.
func (r *regression) isExact() bool {
	return floats.Dot(r.residuals, r.residuals) <= 1e-16*floats.Dot(r.Y, r.Y)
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
	if c.correct && c.Correction == engine.LeaveOut {
		c.addOwnNoise(w, b, r, i)
	} else if c.correct {
		variance := floats.Dot(r.residuals, r.residuals) / float64(c.Assets[i].Count-p) * c.noiseScale(i, p, float64(p))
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
