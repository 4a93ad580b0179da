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
		return nil, fmt.Errorf("%w: there are %d lags, and only %d blocks or periods",
			engine.ErrOptions, *d.lags, f.rule.Count)
	}
	if d.window > len(m.blocks) {
		return nil, fmt.Errorf("%w: a window has %d blocks, and the sample %d",
			engine.ErrOptions, d.window, len(m.blocks))
	}
	w := work.New(run.Backend)
	f.reduced = m.reduce(w, d)
	f.whole = w.Mul(d.z, d.z.T())
	floats.Scale(1/float64(len(m.periods)), f.whole.RawMatrix().Data)
	return f, w.Err
}

// A model is some of a design's factors.
type model struct {
	*fitter
	rows    []int // of z, from the constant's
	factors []string
	scale   []float64 // of those rows
}

func (f *fitter) model(rows []int) *model {
	factors := make([]string, len(rows)-1)
	for j, row := range rows[1:] {
		factors[j] = f.names[row-1]
	}
	return &model{fitter: f, rows: rows, factors: factors, scale: work.Elements(f.scale, rows)}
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
	// This is about what one batch of blocks takes: five matrices the size of its Z, and its H∘H.
	perBlock := m.length * (5*len(d.scale) + min(m.length, longestBatched))
	w.Reserve(min(blocksAtOnce, len(m.blocks)) * perBlock)
	allRows := work.Count(len(d.scale))
	return f.model(allRows).fit(w, true)
}

// fit runs the steps of the estimator in order, and labels the result. It resets w.
// A search does without the details.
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
	fit.SquaredError = p.squaredError()
	if math.IsNaN(fit.SquaredError) || math.IsInf(fit.SquaredError, 0) {
		return nil, m.notIdentified(blas.ErrNotFinite)
	}
	m.addRobustErrors(w, fit, influence)
	if err := m.compareWithFactors(fit, p); err != nil {
		return nil, err
	}
	if !detailed {
		return fit, w.Err
	}

	if fit.weak {
		fit.WeakIntervals = m.weakIntervals(p)
	}
	m.addInfluences(fit, p)
	m.addDetails(fit, w.Backend, m.design, m.series(p.theta))
	if m.method == Unbalanced {
		fit.Influence = mat.DenseCopyOf(influence.T())
		m.inflate(fit.Influence) // once more, for all the blocks that share its periods
	}
	m.addWindows(w, fit, all)
	return fit, w.Err
}

// series returns the SDF in each period, Zθ.
func (m *model) series(theta []float64) []float64 {
	sdf := make([]float64, len(m.shift))
	for j, row := range m.rows {
		floats.AddScaled(sdf, theta[j], m.z.RawRowView(row))
	}
	return sdf
}

// estimate returns the blocks' terms, and θ from them all.
func (m *model) estimate(w *work.Scratch, fit *Fit) (terms, *pooled, error) {
	all, err := m.solve(w, fit)
	if err != nil {
		return all, nil, err
	}
	if m.overlaps {
		if err := m.evenOut(w, all); err != nil {
			return all, nil, err
		}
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
		Method:        d.method,
		Gross:         d.gross,
		BiasCorrected: d.correct,
		Pairwise:      d.pairwise,
		Overlap:       m.overlaps,
		Weights:       d.weights,
		Latent:        d.latent,
		BlockLength:   m.length,
		AssetsUsed:    m.assetsUsed,
		Backend:       d.backend,
		Sample: panel.Sample{
			From:         m.periods[0],
			To:           m.periods[len(m.periods)-1],
			Periods:      len(m.periods),
			Assets:       m.assets,
			Observations: m.observations,
		},
	}
	if d.rateSign != 0 {
		fit.RiskFree = d.riskFree
	}
	return fit
}

// addDetails gives a fit its series, and the periods, blocks and warnings of the sample.
func (m *Moments) addDetails(fit *Fit, backend blas.Backend, d *design, sdf []float64) {
	fit.Periods = slices.Clone(m.periods)
	fit.LeftOut = slices.Clone(m.leftOut)
	fit.Blocks = m.Blocks()
	fit.SDF = sdf
	fit.shift = d.shift
	fit.Summary = summarise(sdf)
	fit.Warnings = slices.Concat(prepare.BackendWarnings(backend), m.sampleWarnings(d), d.warnings, fit.Warnings)
}

func summarise(sdf []float64) Summary {
	mean, variance := stat.PopMeanVariance(sdf, nil)
	negative := floats.Count(func(x float64) bool { return x < 0 }, sdf)
	return Summary{Mean: mean, Volatility: math.Sqrt(variance), NegativeShare: float64(negative) / float64(len(sdf))}
}

// solve checks the model against the blocks, and returns their terms.
func (m *model) solve(w *work.Scratch, fit *Fit) (terms, error) {
	if err := m.checkBlockLength(len(m.factors), m.length); err != nil {
		return terms{}, err
	}
	if err := m.checkAssets(len(m.factors)); err != nil {
		return terms{}, err
	}
	if !m.distinct {
		values := m.byPeriod(m.rows[1:], 0, len(m.shift))
		warnings, err := prepare.CheckCollinear(w.Backend, values, m.factors, m.design.periods)
		if err != nil {
			return terms{}, err
		}
		fit.Warnings = warnings
	}
	all, failed, err := solveBlocks(w, m.reduced, m.rows, m.correct)
	if err != nil {
		return terms{}, m.explainBlock(w.Backend, failed, err)
	}
	return all, nil
}

// explainBlock adds the periods and the names to the error of block b.
func (m *model) explainBlock(backend blas.Backend, b int, err error) error {
	span := prepare.Span(m.blockPeriods(b))
	switch {
	case errors.Is(err, errCollinear):
		values := m.byPeriod(m.rows[1:], m.start(b), m.start(b)+m.length)
		names, _, err := prepare.Collinear(backend, values, m.factors)
		return errors.Join(err, &engine.CollinearError{Factors: names, Where: "in the block " + span})
	case errors.Is(err, errVariances):
		return fmt.Errorf("%w: %s the factors fit some periods exactly, which hides their residual variances; "+
			"use longer blocks, such as %d periods, or drop a factor that moves in few periods",
			ErrBlockTooShort, span, 2*m.length)
	}
	return err
}

func (m *Moments) notIdentified(err error) error {
	cause := "the stocks' betas do not vary enough to tell the coefficients apart"
	if errors.Is(err, blas.ErrNotFinite) {
		cause = "the returns are too large to square"
	}
	return prepare.NotIdentified(cause, m.extremes, err)
}
