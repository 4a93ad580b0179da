package dapm

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// An Exposure is one asset's constant betas, named after the risk factors.
// Standard errors are robust, but for LML and MLE.
type Exposure struct {
	Asset string
	// Betas are those of the fit's method.
	Betas []engine.Coefficient
	// FourthStep are re-estimated with the prices of risk taken as given, for OLS and FGLS in the affine model.
	// The other methods' betas are that already.
	FourthStep []engine.Coefficient
	// Premia are its expected return β'Λ, from the fourth step if there is one: "const", a slope on each
	// forecaster, and "mean" (Appendix A.5 of the 2011 paper). There are none under restrictions.
	Premia []engine.Coefficient
	// Jensen is (β'Σβ + σ²)/2, by which its expected log return falls short of that. It is zero in the affine model.
	Jensen float64
}

// Exposures returns the constant betas of every asset that has them (Table 1).
func (fit *Fit) Exposures(ctx context.Context) ([]Exposure, error) {
	m := fit.model
	if m == nil || m.opts.Betas != Constant {
		return nil, fmt.Errorf("%w: only a fit with constant betas has a table of them", engine.ErrOptions)
	}
	exposures := make([]Exposure, m.numAssets())
	err := m.market.EachAsset(ctx, m.run.Silent(), func(w *work.Scratch, _, i int) {
		if m.likelihood != nil {
			exposures[i] = m.likelihoodExposure(w, i)
		} else {
			exposures[i] = m.regressionExposure(w, i)
		}
	})
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(exposures, func(e Exposure) bool { return e.Betas == nil }), nil
}

// likelihoodExposure has the variances of the information matrix.
func (m *model) likelihoodExposure(w *work.Scratch, i int) Exposure {
	u := uncertainBetas{
		beta:    mat.Col(nil, i, m.likelihood.Betas),
		ofTheta: m.estimate.kinds[Homoskedastic],
	}
	u.covariance, u.withTheta = m.likelihood.BetaCovariances(w, i, m.estimate.toTheta)
	return Exposure{
		Asset:  m.market.Name(i),
		Betas:  m.label(u.beta, u.covariance),
		Premia: m.premia(w, u),
		Jensen: m.likelihood.Jensen(i),
	}
}

// regressionExposure has no betas if the asset has none.
func (m *model) regressionExposure(w *work.Scratch, i int) Exposure {
	e := Exposure{Asset: m.market.Name(i)}
	r := m.influences.source.regress(w, i)
	if r == nil {
		return e
	}
	best := m.influences.own(w, r)
	e.Betas = m.labelScored(w, best)
	if m.opts.LogReturns {
		section := adjusted{sample: m.sample, source: m.influences.source, dynamics: m.dynamics}
		e.Jensen, _ = section.jensen(w, r, i)
	} else if m.opts.Method != QMLE {
		best = m.influences.fourthStep(w, r)
		e.FourthStep = m.labelScored(w, best)
	}
	if m.imposed != nil {
		return e
	}

	if m.homoskedastic != nil {
		setKinds(e.Betas, m.homoskedastic.BetaCovariance(w, i))
		if e.FourthStep != nil {
			setKinds(e.FourthStep, m.homoskedastic.FourthStepCovariance(w, i))
		}
	}
	e.Premia = m.premia(w, uncertainBetas{
		beta:       best.beta,
		covariance: w.Mul(best.scores, best.scores.T()),
		withTheta:  w.Mul(best.scores, m.estimate.scores.T()),
		ofTheta:    m.estimate.covariance,
	})
	return e
}

// uncertainBetas are an asset's, with all the covariances that its premia need.
type uncertainBetas struct {
	beta       []float64
	covariance *mat.Dense // of the betas
	withTheta  *mat.Dense // of the betas with θ
	ofTheta    *mat.Dense
}

// premia returns β'λ for each term's column λ of θ. By the delta method, its variance is
//
//	λ' Var(β) λ + β' Var(λ) β + 2 λ' Cov(β, λ) β
func (m *model) premia(w *work.Scratch, u uncertainBetas) []engine.Coefficient {
	k := m.numRisks()
	names := m.termNames()
	premia := make([]engine.Coefficient, len(names))
	for term, name := range names {
		first := m.thetaIndex(0, term)
		price := m.estimate.theta[first:][:k]
		ofBetas := bilinear(price, u.covariance, price)
		ofPrices := bilinear(u.beta, w.View(u.ofTheta, first, first, k, k), u.beta)
		ofBoth := bilinear(price, w.View(u.withTheta, 0, first, k, k), u.beta)
		premia[term] = infer.Normal(name, floats.Dot(u.beta, price), ofBetas+ofPrices+2*ofBoth)
	}
	return premia
}

// bilinear returns x'My.
func bilinear(x []float64, m *mat.Dense, y []float64) float64 { return floats.Dot(x, work.Apply(m, y)) }

// label names some betas after the risk factors.
func (s *sample) label(beta []float64, covariance *mat.Dense) []engine.Coefficient {
	coefficients := make([]engine.Coefficient, len(beta))
	for risk, name := range s.opts.Risk {
		coefficients[risk] = infer.Normal(name, beta[risk], covariance.At(risk, risk))
	}
	return coefficients
}

// labelScored is label with the robust covariance, and with any restrictions imposed.
func (m *model) labelScored(w *work.Scratch, s scored) []engine.Coefficient {
	beta := s.beta
	covariance := w.Mul(s.scores, s.scores.T())
	if m.imposed != nil {
		withRestrictions := w.Mul(s.scores, m.imposed.scores.T())
		beta, covariance = m.imposed.apply(w, beta, covariance, withRestrictions)
	}
	return m.label(beta, covariance)
}

// setKinds lists in dst the homoskedastic standard errors beside the robust ones.
func setKinds(dst []engine.Coefficient, homoskedastic *mat.Dense) {
	for j, c := range dst {
		dst[j].SEBy = map[string]float64{Robust: c.SE, Homoskedastic: math.Sqrt(homoskedastic.At(j, j))}
	}
}
