package dapm

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// A constraint is the restrictions Hθ = c, ready to be imposed on any parameter. Here θ holds the betas too.
type constraint struct {
	gaps    []float64  // Hθ - c
	inverse *mat.Dense // (HVH')⁻¹
	scores  *mat.Dense // each period's effect on Hθ through the pricing errors
}

// restrictionRows has a row for each restriction.
type restrictionRows struct {
	gaps     []float64  // Hθ - c
	onPrices *mat.Dense // the columns of H for the prices of risk
	// betaScores stand for its other columns: they are each period's effect on the terms that are betas.
	betaScores *mat.Dense
}

// restrict imposes the restrictions with the optimal weights of Appendix B, and returns their Wald test.
func (m *model) restrict() (engine.Test, error) {
	w := work.New(m.run.Backend)
	free := m.estimate
	h, err := m.evaluateRestrictions(w)
	if err != nil {
		return engine.Test{}, err
	}
	// VH' is the covariance of the prices with Hθ. The betas covary with them only through the pricing errors.
	cross := w.Mul(free.covariance, h.onPrices.T())
	cross.Add(cross, w.Mul(free.scores, h.betaScores.T()))
	scores := w.Mul(h.onPrices, free.scores)
	scores.Add(scores, h.betaScores)
	variance := w.Mul(h.onPrices, cross) // HVH'
	variance.Add(variance, w.Mul(h.betaScores, scores.T()))

	test, err := infer.Wald(w.Backend, TestRestrictions, h.gaps, variance)
	if err != nil {
		return engine.Test{}, dependentRestrictions(err)
	}
	inverse, err := w.Inverse(variance)
	if err != nil {
		return engine.Test{}, dependentRestrictions(err)
	}
	m.imposed = &constraint{gaps: h.gaps, inverse: inverse, scores: scores}
	theta, covariance := m.imposed.apply(w, free.theta, free.covariance, cross)
	m.estimate = &estimate{theta: theta, covariance: covariance}
	return test, w.Err
}

func dependentRestrictions(err error) error {
	return fmt.Errorf("%w: the restrictions repeat or contradict each other (%w)", engine.ErrOptions, err)
}

// evaluateRestrictions returns them at the unrestricted estimate.
func (m *model) evaluateRestrictions(w *work.Scratch) (restrictionRows, error) {
	count := len(m.opts.Restrictions)
	h := restrictionRows{
		gaps:       make([]float64, count),
		onPrices:   mat.NewDense(count, len(m.estimate.theta), nil),
		betaScores: mat.NewDense(count, m.numPeriods(), nil),
	}
	names := m.thetaNames()
	for row, r := range m.opts.Restrictions {
		h.gaps[row] = -r.Value
		for _, term := range r.Terms {
			if j := find(names, term.Name); j >= 0 {
				h.onPrices.RawRowView(row)[j] += term.Weight
				h.gaps[row] += term.Weight * m.estimate.theta[j]
				continue
			}
			beta, scores, err := m.namedBeta(w, term.Name)
			if err != nil {
				return h, err
			}
			floats.AddScaled(h.betaScores.RawRowView(row), term.Weight, scores)
			h.gaps[row] += term.Weight * beta
		}
		if !isFinite(h.gaps[row]) {
			return h, fmt.Errorf("%w: restriction %d has a number that is not finite", engine.ErrOptions, row+1)
		}
	}
	return h, nil
}

// namedBeta returns the beta that a term names as beta(ASSET,RISK), and each period's effect on it.
func (m *model) namedBeta(w *work.Scratch, name string) (beta float64, scores []float64, err error) {
	inner, isBeta := strings.CutPrefix(strings.TrimSuffix(name, ")"), "beta(")
	comma := strings.LastIndexByte(inner, ',')
	if !isBeta || comma < 0 {
		known := strings.Join(m.thetaNames(), ", ")
		return 0, nil, fmt.Errorf("%w: a restriction names %q; there are: %s", engine.ErrOptions, name, known)
	}
	if m.opts.Betas != Constant {
		return 0, nil, fmt.Errorf("%w: only constant betas can be restricted, as %s is", engine.ErrOptions, name)
	}
	asset := find(m.assetNames(), inner[:comma])
	risk := find(m.opts.Risk, inner[comma+1:])
	var r *regression
	if asset >= 0 && risk >= 0 {
		r = m.influences.source.regress(w, asset)
	}
	if r == nil {
		return 0, nil, fmt.Errorf("%w: a restriction names %s, but no asset of the fit has that beta",
			engine.ErrOptions, name)
	}
	own := m.influences.own(w, r)
	return own.beta[risk], own.scores.RawRowView(risk), nil
}

func (s *sample) assetNames() []string {
	names := make([]string, s.numAssets())
	for i := range names {
		names[i] = s.market.Name(i)
	}
	return names
}

// find prefers an exact match to one in another letter case.
func find(names []string, name string) int {
	name = strings.TrimSpace(name)
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// apply restricts some parameters x, whose covariance is V, and whose covariance with Hθ is C. It returns
//
//	x - CW(Hθ - c)   and   V - CWC',   W = (HVH')⁻¹
func (c *constraint) apply(w *work.Scratch, x []float64, covariance, cross *mat.Dense) ([]float64, *mat.Dense) {
	// What counts as rounding, in terms of a parameter's unrestricted variance or standard error.
	const (
		leastVariance = -1e-6
		mostVariance  = 1e-9
		mostValue     = 1e-7
	)
	gain := w.Mul(cross, c.inverse)
	reduced := w.Mul(gain, cross.T())
	reduced.Sub(covariance, reduced)
	restricted := slices.Clone(x)
	for j := range restricted {
		restricted[j] -= floats.Dot(gain.RawRowView(j), c.gaps)
		before := math.Abs(covariance.At(j, j))
		after := reduced.At(j, j)
		if after > mostVariance*before || after < leastVariance*before {
			continue
		}
		// The restrictions fix this parameter: what is left is rounding.
		if math.Abs(restricted[j]) < mostValue*math.Sqrt(covariance.At(j, j)) {
			restricted[j] = 0
		}
		clear(reduced.RawRowView(j))
		reduced.SetCol(j, make([]float64, len(x)))
	}
	return restricted, reduced
}
