package sdf

import (
	"cmp"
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
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A fitter fits a design's factors, or any subset of them, to moments. Any number of its fits may run at once.
type fitter struct {
	*Moments
	*design
	reduced []reducedBlock
	whole   *mat.Dense // Z'Z/T
	rule    infer.Blocks
	// fewest is the block with the least stocks.
	fewest Block
}

func (m *Moments) newFitter(run *prepare.Run, d *design) (*fitter, error) {
	f := &fitter{Moments: m, design: d, fewest: m.fewest()}
	if f.fewest.Assets == 0 { // which has no moments at all
		return nil, f.checkAssets(len(d.names))
	}
	switch {
	case d.method == Balanced:
		f.rule = infer.NewBlocks(m.length)
	case m.overlaps:
		f.rule = infer.NewOverlappingBlocks(len(m.periods), m.length)
	default:
		f.rule = infer.NewBlocks(len(m.blocks))
	}
	if d.lags != nil && *d.lags >= f.rule.Count {
		return nil, fmt.Errorf("%w: there are %d lags, and only %d blocks or periods", engine.ErrOptions, *d.lags, f.rule.Count)
	}
	if d.window > len(m.blocks) {
		return nil, fmt.Errorf("%w: a window has %d blocks, and the sample %d", engine.ErrOptions, d.window, len(m.blocks))
	}
	w := work.New(run.Backend)
	f.reduced, f.whole = m.reduce(w, d), work.Scaled(1/float64(len(m.periods)), w.Mul(d.z, d.z.T()))
	return f, w.Err
}

// A model is some of a design's factors.
type model struct {
	*fitter
	rows    []int // of z, from the constant's
	factors []string
	scale   []float64
}

func (f *fitter) model(rows []int) *model {
	return &model{f, rows, work.Elements(append([]string{"const"}, f.names...), rows)[1:], work.Elements(f.scale, rows)}
}

func (m *model) title() string { return "model " + strings.Join(m.factors, ",") }

// fitModel fits all of a design's factors.
func (m *Moments) fitModel(run *prepare.Run, d *design) (*Fit, error) {
	if d.method == Agnostic {
		return m.agnostic(run, d)
	}
	f, err := m.newFitter(run, d)
	if err != nil {
		return nil, err
	}
	w := work.New(run.Backend)
	w.Reserve(min(blocksAtOnce, len(m.blocks)) * m.length * (5*len(d.scale) + min(m.length, longestBatched)))
	return f.model(work.Count(len(d.scale))).fit(w, true)
}

// fit runs the steps of the estimator in order, and labels the result. A search does without the details. It resets w.
func (m *model) fit(w *work.Scratch, detailed bool) (*Fit, error) {
	w.Reset()
	fit := m.describe(m.design)
	fit.Model = m.factors
	all, p, err := m.estimate(w, fit)
	if err != nil {
		return nil, err
	}
	influence, err := m.infer(fit, p, m.rule)
	if err != nil {
		return nil, m.notIdentified(err)
	}
	if fit.SquaredError = p.squaredError(); math.IsNaN(fit.SquaredError) || math.IsInf(fit.SquaredError, 0) {
		return nil, m.notIdentified(blas.ErrNotFinite)
	}
	m.addRobustErrors(w, fit, influence)
	if err := m.compareWithFactors(fit, p); err != nil || !detailed {
		return fit, cmp.Or(err, w.Err)
	}
	sdf := make([]float64, len(m.shift))
	for j, row := range m.rows {
		floats.AddScaled(sdf, p.theta[j], m.z.RawRowView(row))
	}
	if fit.weak {
		fit.WeakIntervals = m.weakIntervals(p)
	}
	m.addInfluences(fit, p)
	m.addDetails(fit, w.Backend, m.design, sdf)
	if m.method == Unbalanced {
		fit.Influence = m.inflate(mat.DenseCopyOf(influence.T())) // once more, for all the blocks that share its periods
	}
	m.addWindows(w, fit, all)
	return fit, w.Err
}

// estimate returns the blocks' terms, and θ from them all.
func (m *model) estimate(w *work.Scratch, fit *Fit) (terms, *pooled, error) {
	all, err := m.solve(w, fit)
	if err == nil && m.overlaps {
		err = m.evenOut(w, all)
	}
	if err != nil {
		return all, nil, err
	}
	p, err := pool(w, all, 0, len(m.blocks), m.first())
	if err != nil {
		return all, nil, m.notIdentified(err)
	}
	return all, p, nil
}

// describe returns a fit with what every model of a design shares.
func (m *Moments) describe(d *design) *Fit {
	fit := &Fit{
		Method: d.method, Gross: d.gross, BiasCorrected: d.correct, Pairwise: d.pairwise, Latent: d.latent, BlockLength: m.length, AssetsUsed: m.assetsUsed,
		Overlap: m.overlaps, Weights: d.weights, Backend: d.backend,
		Sample: panel.Sample{From: m.periods[0], To: m.periods[len(m.periods)-1], Periods: len(m.periods), Assets: m.assets, Observations: m.observations},
	}
	if d.rateSign != 0 {
		fit.RiskFree = d.riskFree
	}
	return fit
}

func (m *Moments) addDetails(fit *Fit, backend blas.Backend, d *design, sdf []float64) {
	fit.Periods, fit.LeftOut, fit.Blocks, fit.SDF, fit.shift = slices.Clone(m.periods), slices.Clone(m.leftOut), m.Blocks(), sdf, d.shift
	mean, variance := stat.PopMeanVariance(sdf, nil)
	fit.Summary = Summary{mean, math.Sqrt(variance), float64(floats.Count(func(x float64) bool { return x < 0 }, sdf)) / float64(len(sdf))}
	fit.Warnings = slices.Concat(prepare.BackendWarnings(backend), m.sampleWarnings(d), d.warnings, fit.Warnings)
}

// solve checks the model against the blocks, and returns their terms.
func (m *model) solve(w *work.Scratch, fit *Fit) (all terms, err error) {
	if err := cmp.Or(m.checkBlockLength(len(m.factors), m.length), m.checkAssets(len(m.factors))); err != nil {
		return all, err
	}
	if !m.distinct {
		if fit.Warnings, err = prepare.CheckCollinear(w.Backend, m.byPeriod(m.rows[1:], 0, len(m.shift)), m.factors, m.design.periods); err != nil {
			return all, err
		}
	}
	all, b, err := solveBlocks(w, m.reduced, m.rows, m.correct)
	switch {
	case errors.Is(err, errCollinear):
		names, _, err := prepare.Collinear(w.Backend, m.byPeriod(m.rows[1:], m.start(b), m.start(b)+m.length), m.factors)
		return all, errors.Join(err, &engine.CollinearError{Factors: names, Where: "in the block " + prepare.Span(m.blockPeriods(b))})
	case errors.Is(err, errVariances):
		return all, fmt.Errorf("%w: %s the factors fit some periods exactly, which hides their residual variances; "+
			"use longer blocks, such as %d periods, or drop a factor that moves in few periods",
			ErrBlockTooShort, prepare.Span(m.blockPeriods(b)), 2*m.length)
	}
	return all, err
}

func (m *Moments) notIdentified(err error) error {
	cause := "the stocks' betas do not vary enough to tell the coefficients apart"
	if errors.Is(err, blas.ErrNotFinite) {
		cause = "the returns are too large to square"
	}
	return prepare.NotIdentified(cause, m.extremes, err)
}

// unscale returns the free coefficients of z as those of the factors.
func (m *model) unscale(delta []float64) []float64 {
	return floats.MulTo(make([]float64, len(delta)), delta, m.scale[m.first():])
}

// errorsAt returns the effect of each block, or for the balanced method of each period, on price u - Dθ.
func (m *model) errorsAt(p *pooled, theta []float64, price float64) *mat.Dense {
	if m.method == Balanced {
		return p.periodErrors(m.reduced[0], m.rows, theta, price)
	}
	return m.inflate(p.blockErrors(theta, price))
}

// infer sets the coefficients, their covariance and the joint test. It returns the influence of each block or period.
func (m *model) infer(fit *Fit, p *pooled, rule infer.Blocks) (influence *mat.Dense, err error) {
	influence, err = p.solveFree(m.errorsAt(p, p.theta, work.Indicator(p.first == 0)))
	if err != nil {
		return nil, err
	}
	w, delta, k := p.w, m.unscale(p.theta[m.first():]), len(m.factors)
	for j, scale := range m.scale[m.first():] {
		floats.Scale(scale, influence.RawRowView(j))
	}
	n, covariance := len(delta), w.Mul(influence, influence.T())
	fit.Covariance = mat.NewSymDense(n, slices.Clone(covariance.RawMatrix().Data))
	if why := m.whyNoErrors(rule.Count, delta, fit.Covariance); why != "" {
		fit.Covariance, fit.Warnings = nil, append(fit.Warnings, why)
	}
	fit.Coefficients = rule.Coefficients(append([]string{"const"}, m.factors...)[m.first():], delta, fit.Covariance)
	if fit.Covariance == nil {
		return influence, nil
	}
	wald, err := rule.Wald(w.Backend, TestWald, delta[n-k:], w.View(covariance, n-k, n-k, k, k))
	if errors.Is(err, blas.ErrSingular) {
		fit.Warnings = append(fit.Warnings, fmt.Sprintf("there is no joint test of %s: the covariance from %d blocks is singular for %d factors",
			strings.Join(m.factors, ","), rule.Count, k))
		return influence, nil
	}
	fit.Tests = []engine.Test{wald}
	return influence, err
}

// addRobustErrors allows for dependence between neighbouring blocks, as the paper's footnote 4 suggests.
func (m *model) addRobustErrors(w *work.Scratch, fit *Fit, influence *mat.Dense) {
	if fit.Lags, fit.LagRule = infer.ChooseLags(m.lags, m.rule.Count); fit.Covariance == nil {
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
	weak := m.checkPrecision(fit, inverse)
	fit.weak, fit.Warnings = len(weak) > 0, append(fit.Warnings, weak...)
	if slices.ContainsFunc(m.factors, func(name string) bool { return slices.Contains(m.nonTraded, name) }) || m.gross && m.rate == nil {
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
