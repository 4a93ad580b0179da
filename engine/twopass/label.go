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
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// An estimate is one method's result, for the whitened factors. What a method lacks is nil.
type estimate struct {
	gamma  []float64
	series *mat.Dense // Γ_t
	kept   []float64  // 1 for each period that was used
	// shanken and misspecified are covariances given the factors, and scores each period's effect through the residuals.
	shanken, misspecified, scores *mat.Dense
	// optimal is GMM2's whole covariance, and statistic its J.
	optimal   *mat.Dense
	statistic float64
	r2        float64

	assets    []fitted
	firstPass func(theta []float64, asset int)

	// share is how much of the correction was made. The pooled equations have weights, and Γ with none of it.
	share       float64
	weights     engine.Weights
	uncorrected []float64
	// withoutSuspects, if set, returns Γ without the largest returns, or nil.
	withoutSuspects func() []float64

	corrected, truncated bool
	use                  Use
	warnings             []string
}

// fitted is how an asset is priced, over so many returns.
type fitted struct {
	count     int
	mean, err float64
}

func (m *model) title() string { return "model " + strings.Join(m.factors, ",") }

func (m *model) fitTitle(method Method) string {
	return strings.ToUpper(method.String()) + " of " + m.title()
}

// embed returns the identity, with a matrix in the place of the premia.
func (m *model) embed(block *mat.Dense) *mat.Dense {
	whole := work.Identity(len(m.names))
	m.w.View(whole, m.first, m.first, m.k, m.k).Copy(block)
	return whole
}

// keptMeans returns the mean of f̃ in the periods that are kept.
func (m *model) keptMeans(kept []float64) []float64 {
	means := work.Apply(m.w.Rows(m.z, 1, m.k), kept)
	floats.Scale(1/floats.Sum(kept), means)
	return means
}

// factorScores returns each period's effect on Γ through the factors. Their mean adds Σf* of
// equation 10. With univariate betas, the error in their covariance matters too.
func (m *model) factorScores(gamma, kept []float64) *mat.Dense {
	w, n := m.w, len(kept)
	scores, f := w.ZeroMatrix(len(gamma), n), w.Rows(m.z, 1, m.k)
	own := w.Rows(scores, m.first, m.k)
	if m.UnivariateBetas {
		raw, rescaled, discount := w.Mul(m.root, f), w.Mul(m.toUnits, f), m.discount(gamma)
		for j, premium := range work.Apply(m.toUnits, m.premia(gamma)) {
			slope := premium / floats.Dot(m.root.RawRowView(j), m.root.RawRowView(j))
			for t, x := range raw.RawRowView(j) {
				raw.Set(j, t, (slope*x*x+rescaled.At(j, t)*(discount[t]-1))/float64(n))
			}
		}
		own.Copy(w.Mul(m.fromUnits, raw))
	}
	used := floats.Sum(kept)
	for j, mean := range m.keptMeans(kept) {
		row := own.RawRowView(j)
		for t, x := range f.RawRowView(j) {
			row[t] += kept[t] * (x - mean) / used
		}
	}
	return scores
}

// covariances returns each kind that the estimate has, in the factors' units.
func (m *model) covariances(e *estimate, lags int) map[string]*mat.Dense {
	w, units, factors := m.w, m.embed(m.toUnits), m.factorScores(e.gamma, e.kept)
	ofFactors, all := w.Mul(factors, factors.T()), map[string]*mat.Dense{}
	for name, given := range map[string]*mat.Dense{Shanken: e.shanken, Misspecified: e.misspecified} {
		if given != nil {
			all[name] = w.Sandwich(units, work.Sum(given, ofFactors))
		}
	}
	if e.optimal != nil {
		all[GMM] = w.Sandwich(units, e.optimal)
	}
	factors.Add(factors, e.scores)
	all[NeweyWest] = w.Sandwich(units, infer.NeweyWest(w, factors, lags))
	return all
}

func (m *model) label(ctx context.Context, e *estimate, method Method, d *diagnosis) (*Fit, error) {
	fit := &Fit{
		Model: slices.Clone(m.factors), Method: method, UnivariateBetas: m.UnivariateBetas, BiasCorrected: e.corrected, Truncated: e.truncated,
		RiskFree: m.RiskFree, GMMLags: m.gmmLags(), Untested: d.untested, OLSR2: d.olsR2, GLSR2: d.glsR2, HJDistance: d.hj,
		Backend: m.run.Info(), Sample: m.Described, Use: e.use, Assets: m.labelAssets(e),
	}
	m.labelCorrection(fit, e)
	fit.Lags, fit.LagRule = infer.ChooseLags(m.Lags, len(m.Periods))
	m.labelSeries(fit, e)
	if err := m.labelCoefficients(fit, e); err != nil {
		return nil, err
	}
	whiteMeans, own := m.keptMeans(e.kept), new(diagnosis)
	floats.Add(whiteMeans, m.whiteMeans)
	fit.FactorMeans = work.Apply(m.root, whiteMeans)
	if !m.SkipTests {
		if test, err := m.meansTest(e, whiteMeans); test.Name != "" {
			own.add(test, err)
		}
		fit.Influences = m.influences(ctx, e, fit)
		own.warnings = append(own.warnings, infer.InfluenceWarnings(m.fitTitle(method), fit.Influences)...)
	}
	if m.Weights != e.weights {
		own.warnings = append(own.warnings, fmt.Sprintf("%v weights are for OLS and WLS: the other methods have their own", m.Weights))
	}
	if m.correct && !e.corrected {
		own.warnings = append(own.warnings, "the correction for noisy betas is for OLS and WLS: ML is its counterpart for GLS")
	}
	fit.Tests = slices.Concat(own.tests, d.tests)
	fit.Warnings = slices.Concat(m.warnings, m.nearlyAlike, e.warnings, fit.Warnings, own.warnings, d.warnings)
	return fit, cmp.Or(m.w.Err, ctx.Err())
}

func (m *model) labelCorrection(fit *Fit, e *estimate) {
	fit.Weights = e.weights
	if !e.corrected {
		return
	}
	fit.Correction, fit.CorrectionShare = m.Correction, e.share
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

func (m *model) labelCoefficients(fit *Fit, e *estimate) error {
	covariances, q := m.covariances(e, fit.Lags), len(m.names)
	main := cmp.Or(covariances[Shanken], covariances[GMM])
	fit.Covariance = mat.NewSymDense(q, slices.Clone(main.RawMatrix().Data))
	for _, kind := range slices.Sorted(maps.Keys(covariances)) {
		if hasNegativeVariance(covariances[kind]) {
			delete(covariances, kind)
			fit.Warnings = append(fit.Warnings, "the standard errors of the kind "+kind+" are left out, since a variance is negative")
		}
	}
	for j, x := range work.Apply(m.embed(m.toUnits), e.gamma) {
		c := infer.Normal(m.names[j], x, main.At(j, j))
		c.SEBy = map[string]float64{}
		size := x
		for name, covariance := range covariances {
			c.SEBy[name] = math.Sqrt(covariance.At(j, j))
			size += c.SEBy[name]
		}
		if math.IsNaN(size) || math.IsInf(size, 0) {
			return m.notIdentified(false, blas.ErrNotFinite)
		}
		if fit.Premia != nil {
			c.SEBy[FamaMacBeth] = stat.StdErr(stat.StdDev(fit.Premia.RawRowView(j), nil), float64(len(fit.Periods))) // equation 7
		}
		fit.Coefficients = append(fit.Coefficients, c)
	}
	return nil
}

func (m *model) labelSeries(fit *Fit, e *estimate) {
	columns := make([]int, 0, len(m.Periods))
	for t, kept := range e.kept {
		if kept != 0 {
			columns = append(columns, t)
		}
	}
	if fit.Periods = work.Elements(m.Periods, columns); e.series == nil {
		return
	}
	if all := m.w.Mul(m.embed(m.toUnits), e.series); len(columns) < len(m.Periods) {
		fit.Premia = work.Pick(all, work.Count(len(m.names)), columns)
	} else {
		fit.Premia = mat.DenseCopyOf(all)
	}
}

func (m *model) labelAssets(e *estimate) []Asset {
	assets, room, theta := make([]Asset, 0, e.use.Assets), make([]float64, e.use.Assets*m.k), make([]float64, 1+m.k)
	for i, a := range e.assets {
		if a.count == 0 {
			continue
		}
		e.firstPass(theta, i)
		betas := room[len(assets)*m.k:][:m.k:m.k]
		for j, beta := range theta[1:] {
			floats.AddScaled(betas, beta, m.fromUnits.RawRowView(j))
		}
		assets = append(assets, Asset{m.Name(i), a.count, a.mean, a.err, theta[0] - floats.Dot(theta[1:], m.whiteMeans), betas})
	}
	return assets
}
