package sdf

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// unscale returns the free coefficients of z as those of the factors.
func (m *model) unscale(delta []float64) []float64 {
	return floats.MulTo(make([]float64, len(delta)), delta, m.scale[m.first():])
}

// unscaleRows is unscale in place, for a matrix with a row for each free coefficient.
func (m *model) unscaleRows(dst *mat.Dense) {
	for j, scale := range m.scale[m.first():] {
		floats.Scale(scale, dst.RawRowView(j))
	}
}

// errorsAt returns the effect of each block, or for the balanced method of each period, on price·u - Dθ.
func (m *model) errorsAt(p *pooled, theta []float64, price float64) *mat.Dense {
	if m.method == Balanced {
		return p.periodErrors(m.reduced[0], m.rows, theta, price)
	}
	errs := p.blockErrors(theta, price)
	m.inflate(errs)
	return errs
}

// infer sets the coefficients, their covariance and the joint test. It returns the influence of each block or period.
func (m *model) infer(fit *Fit, p *pooled, rule infer.Blocks) (influence *mat.Dense, err error) {
	price := work.Indicator(m.gross) // what a return costs
	influence, err = p.solveFree(m.errorsAt(p, p.theta, price))
	if err != nil {
		return nil, err
	}
	m.unscaleRows(influence)

	// Var(δ) = Σ ψ_b ψ_b' / B², Theorem 2.4.
	delta := m.unscale(p.theta[m.first():])
	covariance := p.w.Mul(influence, influence.T())
	fit.Covariance = mat.NewSymDense(len(delta), slices.Clone(covariance.RawMatrix().Data))
	if why := m.whyNoErrors(rule.Count, delta, fit.Covariance); why != "" {
		fit.Covariance = nil
		fit.Warnings = append(fit.Warnings, why)
	}
	names := append([]string{"const"}, m.factors...)
	fit.Coefficients = rule.Coefficients(names[m.first():], delta, fit.Covariance)
	if fit.Covariance == nil {
		return influence, nil
	}
	return influence, m.addWald(p.w, fit, rule, delta, covariance)
}

// addWald tests that no factor enters the SDF, or warns that there is no such test.
func (m *model) addWald(w *work.Scratch, fit *Fit, rule infer.Blocks, delta []float64, covariance *mat.Dense) error {
	k := len(m.factors)
	start := len(delta) - k // past the constant, if it is free
	wald, err := rule.Wald(w.Backend, TestWald, delta[start:], w.View(covariance, start, start, k, k))
	if errors.Is(err, blas.ErrSingular) {
		fit.Warnings = append(fit.Warnings, fmt.Sprintf(
			"there is no joint test of %s: the covariance from %d blocks is singular for %d factors",
			strings.Join(m.factors, ","), rule.Count, k))
		return nil
	}
	if err != nil {
		return err
	}
	fit.Tests = []engine.Test{wald}
	return nil
}

// addRobustErrors allows for dependence between neighbouring blocks, as the paper's footnote 4 suggests.
func (m *model) addRobustErrors(w *work.Scratch, fit *Fit, influence *mat.Dense) {
	fit.Lags, fit.LagRule = infer.ChooseLags(m.lags, m.rule.Count)
	if fit.Covariance == nil {
		return
	}
	robust := m.neweyWest(w, influence, fit.Lags)
	for j, c := range fit.Coefficients {
		fit.Coefficients[j].SEBy = map[string]float64{Independent: c.SE, NeweyWest: math.Sqrt(robust.At(j, j))}
	}
}

// compareWithFactors uses the factors' own mean μ and covariance Σ, both with
// divisor T, for the factor-only coefficients and as a yardstick of precision.
func (m *model) compareWithFactors(fit *Fit, p *pooled) error {
	// With V = Z'Z/T, the first column of V⁻¹ is (1 + μ'Σ⁻¹μ, -Σ⁻¹μ), and the rest of its diagonal is that of Σ⁻¹.
	inverse, err := p.w.Inverse(p.second)
	if err != nil {
		return fmt.Errorf("the second moments of the factors: %w", err)
	}
	warnings := m.checkPrecision(fit, inverse)
	fit.weak = len(warnings) > 0
	fit.Warnings = append(fit.Warnings, warnings...)

	nonTraded := func(name string) bool { return slices.Contains(m.nonTraded, name) }
	if slices.ContainsFunc(m.factors, nonTraded) || m.gross && m.rate == nil {
		return nil
	}
	divisor := inverse.At(0, 0) // equation 2.10, by the Sherman-Morrison formula
	if m.gross {
		divisor = 1 + stat.Mean(m.rate, nil) // equations 2.6 and 2.7
	}
	fit.FactorOnly = m.unscale(inverse.RawRowView(0)[m.first():])
	floats.Scale(1/divisor, fit.FactorOnly)
	return nil
}
