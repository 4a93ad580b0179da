package hj

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/work"
)

// A solution is the SDF that is nearest to those which price the assets.
type solution struct {
	coefficients []float64
	squared      float64 // δ²
	sdf          []float64
	// series has each period's effect on the coefficients, and ofSquared that on δ².
	series    *mat.Dense
	ofSquared []float64
	// errors has each period's pricing errors less their mean, in the directions that the model leaves.
	errors *mat.Dense
}

// solveExcess fits m = 1 - f̃'b, for factors in rows.
func (m *market) solveExcess(w *work.Scratch, factors *mat.Dense, names []string) (*solution, error) {
	if factors == nil {
		return m.solveConstant(w), nil
	}
	_, centred := portfolio.Centre(factors)
	c := portfolio.Moments(w, centred, m.white)
	p, err := portfolio.Project(w, c, m.target, names)
	if err != nil {
		return nil, err
	}
	s := &solution{coefficients: p.Coefficients, sdf: portfolio.Discount(w, p.Coefficients, centred)}
	u := m.measureExcess(w, s, p.Errors)

	// With l = HC'R̃, the series of b is l y + (H f̃ - l) u + b.
	l := w.Mul(p.Gain, m.white)
	misfit := w.Mul(p.Inverse, centred)
	s.series = work.Build(len(names), len(u), func(j, t int) float64 {
		return l.At(j, t)*s.sdf[t] + (misfit.At(j, t)-l.At(j, t))*u[t] + p.Coefficients[j]
	})
	s.errors = w.ScaleColumns(w.Mul(portfolio.Complement(c), m.white), s.sdf)
	return s, nil
}

// solveConstant is for m = 1, which is left if the screening drops every factor.
func (m *market) solveConstant(w *work.Scratch) *solution {
	s := &solution{sdf: make([]float64, len(m.sample.Periods)), errors: m.white}
	floats.AddConst(1, s.sdf)
	m.measureExcess(w, s, m.target)
	return s
}

// measureExcess sets δ² and its series, 2uy - u² + δ². It returns u = e'R̃.
func (m *market) measureExcess(w *work.Scratch, s *solution, errs []float64) []float64 {
	s.squared = floats.Dot(errs, errs)
	u := portfolio.Combine(w, errs, m.white)
	for t, y := range s.sdf {
		s.ofSquared = append(s.ofSquared, 2*u[t]*y-u[t]*u[t]+s.squared)
	}
	return u
}

// solveGross fits m = z'b, for z = (1, f).
func (m *market) solveGross(w *work.Scratch, factors *mat.Dense, names []string) (*solution, error) {
	n, periods := m.white.Dims()
	z := work.Build(1, periods, func(int, int) float64 { return 1 })
	if factors != nil {
		z = work.Stack(z, factors)
	}
	d := portfolio.Moments(w, z, m.white)
	p, err := portfolio.Project(w, d, m.target, names)
	if err != nil {
		return nil, err
	}
	mean := floats.ScaleTo(make([]float64, n), -1, p.Errors) // e = Db - q
	s := &solution{coefficients: p.Coefficients, squared: floats.Dot(mean, mean)}
	s.sdf = portfolio.Combine(w, p.Coefficients, z)
	errs := w.ScaleColumns(m.white, s.sdf) // e_t = R m - q
	for i, price := range m.target {
		floats.AddConst(-price, errs.RawRowView(i))
	}

	// With u = e'R, the series of b is -H[D'e_t + (z - D'R) u], and that of δ² is 2e'e_t - u² - δ².
	u := portfolio.Combine(w, mean, m.white)
	unspanned := w.Mul(d, m.white)
	unspanned.Sub(z, unspanned)
	inner := w.Mul(d, errs)
	inner.Add(inner, w.ScaleColumns(unspanned, u))
	s.series = w.Mul(p.Inverse, inner)
	s.series.Scale(-1, s.series)
	for t, x := range portfolio.Combine(w, mean, errs) {
		s.ofSquared = append(s.ofSquared, 2*x-u[t]*u[t]-s.squared)
	}
	_, centred := portfolio.Centre(errs)
	s.errors = w.Mul(portfolio.Complement(d), centred)
	return s, nil
}
