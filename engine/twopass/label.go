package twopass

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

func (m *model) title() string { return "model " + strings.Join(m.factors, ",") }

func (m *model) fitTitle(method Method) string {
	return strings.ToUpper(method.String()) + " of " + m.title()
}

// label turns an estimate into a fit, in the factors' own units.
func (m *model) label(ctx context.Context, e *estimate, method Method, d *diagnosis) (*Fit, error) {
	fit := &Fit{
		Model:           slices.Clone(m.factors),
		Method:          method,
		UnivariateBetas: m.UnivariateBetas,
		BiasCorrected:   e.corrected,
		Truncated:       e.truncated,
		Weights:         e.weights,
		RiskFree:        m.RiskFree,
		GMMLags:         m.gmmLags(),
		Untested:        d.untested,
		OLSR2:           d.olsR2,
		GLSR2:           d.glsR2,
		HJDistance:      d.hj,
		Assets:          m.labelAssets(e),
		Sample:          m.Described,
		Use:             e.use,
		Backend:         m.run.Info(),
	}
	fit.Lags, fit.LagRule = infer.ChooseLags(m.Lags, len(m.Periods))
	m.labelCorrection(fit, e)
	m.labelSeries(fit, e)
	if err := m.labelCoefficients(fit, e); err != nil {
		return nil, err
	}
	whiteMeans := m.keptMeans(e.kept)
	floats.Add(whiteMeans, m.whiteMeans)
	fit.FactorMeans = work.Apply(m.root, whiteMeans)

	var own diagnosis // what depends on the method
	if df := len(m.Assets) - len(m.names); method.isJoint() && df > 0 {
		own.add(infer.ChiSquared(TestJ, e.statistic, df))
	}
	if !m.SkipTests {
		m.testMeans(&own, e, whiteMeans)
		fit.Influences = m.influences(ctx, e, fit)
		own.warnings = append(own.warnings, infer.InfluenceWarnings(m.fitTitle(method), fit.Influences)...)
	}
	if method == Tradable && m.first > 0 {
		fit.Coefficients = fit.Coefficients[1:]
		fit.Covariance = fit.Covariance.SliceSym(1, len(m.names)).(*mat.SymDense)
	}
	own.warnings = append(own.warnings, m.unusedOptions(e)...)
	fit.Tests = slices.Concat(own.tests, d.tests)
	fit.Warnings = slices.Concat(m.warnings, m.nearlyAlike, e.warnings, fit.Warnings, own.warnings, d.warnings)
	return fit, m.failure(ctx)
}

// unusedOptions warns of those that the estimate's method does not take.
func (m *model) unusedOptions(e *estimate) (warnings []string) {
	if m.Weights != e.weights {
		warnings = append(warnings,
			fmt.Sprintf("%v weights are for OLS and WLS: the other methods have their own", m.Weights))
	}
	if m.correct && !e.corrected {
		warnings = append(warnings, "the correction for noisy betas is for OLS and WLS: ML is its counterpart for GLS")
	}
	return warnings
}

func (m *model) labelCorrection(fit *Fit, e *estimate) {
	if !e.corrected {
		return
	}
	fit.Correction = m.Correction
	fit.CorrectionShare = e.share
	if e.uncorrected != nil {
		fit.Uncorrected = work.Apply(m.embed(m.toUnits), e.uncorrected)
	}
}

func hasNegativeVariance(covariance *mat.Dense) bool {
	for j := range covariance.RawMatrix().Rows {
		if covariance.At(j, j) < 0 {
			return true
		}
	}
	return false
}

// labelCoefficients sets them, with every kind of standard error. Fama and MacBeth's need the fit to have its series.
func (m *model) labelCoefficients(fit *Fit, e *estimate) error {
	covariances := m.covariances(e, fit.Lags)
	main := cmp.Or(covariances[Shanken], covariances[GMM], covariances[NeweyWest])
	fit.Covariance = mat.NewSymDense(len(m.names), slices.Clone(main.RawMatrix().Data))
	for _, kind := range slices.Sorted(maps.Keys(covariances)) {
		if hasNegativeVariance(covariances[kind]) {
			delete(covariances, kind)
			fit.Warnings = append(fit.Warnings,
				"the standard errors of the kind "+kind+" are left out, since a variance is negative")
		}
	}
	for j, x := range work.Apply(m.embed(m.toUnits), e.gamma) {
		c := infer.Normal(m.names[j], x, main.At(j, j))
		c.SEBy = map[string]float64{}
		total := x
		for kind, covariance := range covariances {
			c.SEBy[kind] = math.Sqrt(covariance.At(j, j))
			total += c.SEBy[kind]
		}
		if !isFinite(total) {
			return m.notIdentified(false, blas.ErrNotFinite)
		}
		if fit.Premia != nil { // equation 7
			spread := stat.StdDev(fit.Premia.RawRowView(j), nil)
			c.SEBy[FamaMacBeth] = stat.StdErr(spread, float64(len(fit.Periods)))
		}
		fit.Coefficients = append(fit.Coefficients, c)
	}
	return nil
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func (m *model) labelSeries(fit *Fit, e *estimate) {
	columns := make([]int, 0, len(m.Periods))
	for t, kept := range e.kept {
		if kept != 0 {
			columns = append(columns, t)
		}
	}
	fit.Periods = work.Elements(m.Periods, columns)
	if e.series == nil {
		return
	}
	all := m.w.Mul(m.embed(m.toUnits), e.series)
	if len(columns) < len(m.Periods) {
		fit.Premia = work.Pick(all, work.Count(len(m.names)), columns)
	} else {
		fit.Premia = mat.DenseCopyOf(all)
	}
}

func (m *model) labelAssets(e *estimate) []Asset {
	assets := make([]Asset, 0, e.use.Assets)
	room := make([]float64, e.use.Assets*m.k) // for all their betas
	theta := make([]float64, 1+m.k)
	for i, a := range e.assets {
		if a.count == 0 {
			continue
		}
		e.firstPass(theta, i)
		betas := room[len(assets)*m.k:][:m.k:m.k]
		for j, beta := range theta[1:] {
			floats.AddScaled(betas, beta, m.fromUnits.RawRowView(j))
		}
		assets = append(assets, Asset{
			Name:         m.Name(i),
			Observations: a.count,
			Mean:         a.mean,
			PricingError: a.err,
			Alpha:        theta[0] - floats.Dot(theta[1:], m.whiteMeans),
			Betas:        betas,
		})
	}
	return assets
}
