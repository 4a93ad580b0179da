package dapm

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// A Restriction says that a weighted sum of parameters equals Value.
type Restriction struct {
	Terms []Term
	Value float64
}

// A Term is a multiple of a coefficient such as MKT:DY or, with constant betas, of a beta such as beta(size1,MKT).
type Term struct {
	Name   string
	Weight float64
}

// ParseRestriction reads an equation such as "MKT:DY = 0" or "MKT:DY - 2*SMB:DY = 0.5".
// Plus and minus need spaces around them, since names such as Mkt-RF hold them too.
func ParseRestriction(text string) (Restriction, error) {
	var r Restriction
	sides := strings.Split(text, "=")
	unreadable := fmt.Errorf("cannot read the restriction %q: write it like 'MKT:DY = 0' or 'MKT:DY - 2*SMB:DY = 0'", text)
	if len(sides) != 2 {
		return Restriction{}, unreadable
	}
	for i, side := range sides {
		for term := range strings.SplitSeq(strings.ReplaceAll(strings.TrimSpace(side), " - ", " + -"), " + ") {
			weight := float64(1 - 2*i)
			for term = strings.TrimSpace(term); strings.HasPrefix(term, "-"); term = strings.TrimSpace(term[1:]) {
				weight = -weight
			}
			if x, err := strconv.ParseFloat(term, 64); err == nil {
				r.Value -= weight * x
				continue
			}
			if multiple, name, found := strings.Cut(term, "*"); found {
				x, err := strconv.ParseFloat(strings.TrimSpace(multiple), 64)
				if err != nil {
					return Restriction{}, unreadable
				}
				weight, term = weight*x, strings.TrimSpace(name)
			}
			if term == "" {
				return Restriction{}, unreadable
			}
			r.Terms = append(r.Terms, Term{term, weight})
		}
	}
	if len(r.Terms) == 0 {
		return Restriction{}, unreadable
	}
	return r, nil
}

// A constraint is the restrictions Hθ = c, ready to be imposed on any parameter.
type constraint struct {
	free    *estimate
	gap     []float64  // Hθ - c
	inverse *mat.Dense // (HVH')⁻¹
	scores  *mat.Dense // each period's effect on Hθ through the pricing errors
}

// restrict imposes the restrictions with the optimal weights of Appendix B, and returns their Wald test.
func (m *model) restrict() (engine.Test, error) {
	w, free, q := work.New(m.run.Backend), m.prices, len(m.Restrictions)
	c := &constraint{free: free, gap: make([]float64, q)}
	h, betaScores := w.ZeroMatrix(q, len(free.theta)), w.ZeroMatrix(q, len(m.Periods))
	for i, r := range m.Restrictions {
		c.gap[i] = -r.Value
		for _, term := range r.Terms {
			value, err := m.addTerm(w, term, h.RawRowView(i), betaScores.RawRowView(i))
			if err != nil {
				return engine.Test{}, err
			}
			c.gap[i] += term.Weight * value
		}
		if math.IsNaN(c.gap[i]) || math.IsInf(c.gap[i], 0) {
			return engine.Test{}, fmt.Errorf("%w: restriction %d has a number that is not finite", engine.ErrOptions, i+1)
		}
	}
	cross := w.Mul(free.covariance, h.T()) // the covariance of θ with Hθ
	cross.Add(cross, w.Mul(free.scores, betaScores.T()))
	c.scores = w.Mul(h, free.scores)
	c.scores.Add(c.scores, betaScores)
	variance := w.Mul(h, cross)
	variance.Add(variance, w.Mul(betaScores, c.scores.T()))

	test, err := infer.Wald(w.Backend, TestRestrictions, c.gap, variance)
	if err == nil {
		c.inverse, err = w.Inverse(variance)
	}
	if err != nil {
		return test, fmt.Errorf("%w: the restrictions repeat or contradict each other (%w)", engine.ErrOptions, err)
	}
	m.prices, m.imposed = &estimate{}, c
	m.prices.theta, m.prices.covariance = c.apply(w, free.theta, free.covariance, cross)
	return test, w.Err
}

// addTerm adds a term to a row of H, or its scores to those of the betas, and returns the parameter's value.
func (m *model) addTerm(w *work.Scratch, term Term, h, betaScores []float64) (float64, error) {
	names := m.coefficientNames()
	if j := find(names, term.Name); j >= 0 {
		h[j] += term.Weight
		return m.prices.theta[j], nil
	}
	inner, isBeta := strings.CutPrefix(strings.TrimSuffix(term.Name, ")"), "beta(")
	comma := strings.LastIndexByte(inner, ',')
	switch {
	case !isBeta || comma < 0:
		return 0, fmt.Errorf("%w: a restriction names %q; there are: %s", engine.ErrOptions, term.Name, strings.Join(names, ", "))
	case m.Betas != Constant:
		return 0, fmt.Errorf("%w: only constant betas can be restricted, as %s is", engine.ErrOptions, term.Name)
	}
	assets := make([]string, len(m.Assets))
	for i := range assets {
		assets[i] = m.Name(i)
	}
	i, k, in := find(assets, inner[:comma]), find(m.Risk, inner[comma+1:]), m.influences
	if i >= 0 && k >= 0 {
		if r := in.regress(w, i); r != nil {
			s := in.own(w, r)
			floats.AddScaled(betaScores, term.Weight, s.scores.RawRowView(k))
			return s.beta[k], nil
		}
	}
	return 0, fmt.Errorf("%w: a restriction names %s, but no asset of the fit has that beta", engine.ErrOptions, term.Name)
}

// find prefers an exact match to one in another letter case.
func find(names []string, name string) int {
	name = strings.TrimSpace(name)
	if i := slices.Index(names, name); i >= 0 {
		return i
	}
	return slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) })
}

// apply returns θ - C W (Hθ - c) and V - C W C', where C is θ's covariance with Hθ and W = (HVH')⁻¹.
func (c *constraint) apply(w *work.Scratch, theta []float64, covariance, cross *mat.Dense) ([]float64, *mat.Dense) {
	gain := w.Mul(cross, c.inverse)
	restricted, reduced := slices.Clone(theta), w.Mul(gain, cross.T())
	reduced.Sub(covariance, reduced)
	for i := range restricted {
		restricted[i] -= floats.Dot(gain.RawRowView(i), c.gap)
		if left, before := reduced.At(i, i), math.Abs(covariance.At(i, i)); left > 1e-9*before || left < -1e-6*before {
			continue
		}
		// The restrictions fix this parameter: what is left is rounding.
		if math.Abs(restricted[i]) < 1e-7*math.Sqrt(covariance.At(i, i)) {
			restricted[i] = 0
		}
		clear(reduced.RawRowView(i))
		reduced.SetCol(i, make([]float64, len(theta)))
	}
	return restricted, reduced
}
