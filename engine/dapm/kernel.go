package dapm

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// Bandwidths are those of a fit with kernel betas, in periods. One that was asked to be infinite is.
type Bandwidths struct {
	// States has the bandwidth of each state's equation.
	States map[string]float64
	// Min, Median and Max are over the assets. [Fit.Paths] gives each asset's own.
	Min, Median, Max float64
	// PlugIn says that the data chose each asset's bandwidth, and CrossValidated that they chose one for all.
	PlugIn, CrossValidated bool
	// Steady counts the assets whose betas showed no movement, or whose life was too short to tell,
	// and Clamped those whose bandwidth was raised to the least allowed.
	Steady, Clamped int
}

// fitKernel is Appendix A.2.
func (m *model) fitKernel(ctx context.Context, fit *Fit) error {
	n := m.numPeriods()
	trim := *m.opts.Trim
	if n-2*min(trim, n) < m.pricingRows()+1 { // min keeps a huge trim from overflowing
		return fmt.Errorf("%w: trimming %d periods at each end of %d leaves too few",
			engine.ErrTooFewObservations, trim, n)
	}
	fit.Use.Trim = trim
	report := &Bandwidths{
		States:         map[string]float64{},
		PlugIn:         m.opts.Bandwidth == 0 && !m.opts.CrossValidate,
		CrossValidated: m.opts.CrossValidate,
	}
	fit.Bandwidths = report
	if err := m.localVAR(); err != nil {
		return err
	}
	for state, name := range m.stateNames {
		report.States[name] = m.dynamics.equations[state].bandwidth
	}

	z := m.dynamics.regressors(m.dynamics.centred, m.lagRows())
	source := &kernelBetas{sample: m.sample, design: newLocalDesign(z)}
	m.source = source
	if err := source.setBandwidths(ctx, report); err != nil {
		return err
	}
	sorted := slices.Sorted(slices.Values(source.bandwidths))
	report.Min = sorted[0]
	report.Median = sorted[len(sorted)/2]
	report.Max = sorted[len(sorted)-1]
	return m.solveKernel(ctx, fit, stat.Mean(sorted, nil))
}

// untrimmedPeriods are those that enter the prices of risk, with kernel betas.
func (s *sample) untrimmedPeriods() periodRange {
	trim := *s.opts.Trim
	return periodRange{first: trim, end: s.numPeriods() - trim}
}

// solveKernel is equation 24. Its covariance takes local means at the assets' mean bandwidth.
func (m *model) solveKernel(ctx context.Context, fit *Fit, meanBandwidth float64) error {
	section, err := m.weigh(ctx, m.source)
	if err != nil {
		return err
	}
	ridge := *m.opts.Ridge
	untrimmed := m.untrimmedPeriods()
	keep := make([]float64, m.numPeriods())
	floats.AddConst(1, keep[untrimmed.first:untrimmed.end])
	solve := func(raw *sums) (solution, error) {
		s, total, err := m.regressionSystem(raw, keep, ridge)
		if err != nil {
			return solution{}, err
		}
		e, err := s.estimate(s.errorScores(total.betaOther, meanBandwidth), s.throughVAR)
		return solution{estimate: e, system: s, total: total, keep: keep}, err
	}
	solved, err := m.solveAssets(ctx, fit, section, untrimmed, solve)
	if err != nil {
		return err
	}
	fit.warn(solved.system.ridgeWarnings(ridge)...)
	return nil
}

// localVAR replaces the constant VAR by equation 23.
func (m *model) localVAR() error {
	w := work.New(m.run.Backend)
	d := m.dynamics
	rule, err := stateRule(w, newLocalDesign(d.centred))
	if err != nil {
		return err
	}
	for state := range m.stateNames {
		w.Reset()
		eq, innovations, err := m.localEquation(w, rule, state)
		if err != nil {
			return err
		}
		d.equations[state] = eq
		d.innovations.SetRow(state, innovations)
	}
	d.selectShocks(m.riskStates)
	return w.Err
}

// localEquation returns one state's, and its residuals. The rule gives the design, and a bandwidth if none is set.
func (s *sample) localEquation(w *work.Scratch, rule plugIn, state int) (equation, []float64, error) {
	design := rule.design
	n := s.numPeriods()
	life := prepare.Life{Y: w.Zeros(work.Padded(n)), Seen: w.Zeros(work.Padded(n))}
	mat.Col(life.Y[:n], state, w.Rows(s.stateValues, 1, n))
	floats.AddConst(1, life.Seen[:n])
	series := design.newSeries(w, life, n)

	bandwidth := s.opts.StateBandwidth
	if bandwidth == 0 {
		bandwidth, _ = rule.choose(w, series)
	}
	f := design.fit(w, series, bandwidth, 0)
	variance, _, ok := design.residualVariance(w, series, f)
	singular := slices.Index(f.used[:n], 0)
	if singular >= 0 || !ok {
		return equation{}, nil, fmt.Errorf("%w: at a state bandwidth of %.4g periods the VAR is singular around %v; "+
			"use a wider one", engine.ErrTooFewObservations, bandwidth, s.market.Periods[max(singular, 0)])
	}
	eq := equation{
		bandwidth:    bandwidth,
		gain:         mat.DenseCopyOf(w.View(f.gains, 0, 0, design.p, n)),
		coefficients: mat.DenseCopyOf(w.View(f.coefficients, 0, 0, design.p, n)),
		inflate:      1,
	}
	if squares := floats.Dot(f.residuals, f.residuals); squares > 0 {
		eq.inflate = math.Sqrt(variance * float64(n) / squares)
	}
	return eq, f.residuals[:n], nil
}

// kernelBetas is equation 22, for each asset over its own life.
type kernelBetas struct {
	*sample
	design     *localDesign
	bandwidths []float64 // of each asset
}

// setBandwidths gives each asset the one that was asked for, or that the data choose.
func (kb *kernelBetas) setBandwidths(ctx context.Context, report *Bandwidths) error {
	if report.PlugIn {
		return kb.plugInBandwidths(ctx, report)
	}
	shared := kb.opts.Bandwidth
	if kb.opts.CrossValidate {
		var err error
		shared, err = kb.crossValidate(ctx)
		if err != nil {
			return err
		}
	}
	kb.bandwidths = slices.Repeat([]float64{shared}, kb.numAssets())
	return nil
}

// paddedLife returns asset i from its first return on, in whole vectors.
func (kb *kernelBetas) paddedLife(w *work.Scratch, i int) prepare.Life {
	a := &kb.market.Assets[i]
	return kb.market.Life(w, i, a.Start, work.Padded(a.End-a.Start))
}

// series returns asset i, ready to be fitted at any bandwidth.
func (kb *kernelBetas) series(w *work.Scratch, i int) localSeries {
	a := &kb.market.Assets[i]
	return kb.design.newSeries(w, kb.paddedLife(w, i), a.End-a.Start)
}

func (kb *kernelBetas) betas(w *work.Scratch, i int) *assetBetas {
	p, k := kb.design.p, kb.numRisks()
	series := kb.series(w, i)
	inverseColumns := 0
	if kb.correcting {
		inverseColumns = k
	}
	f := kb.design.fit(w, series, kb.bandwidths[i], inverseColumns)
	f.fullSize = fullSize(w, f.leverages, f.used)
	b := &assetBetas{
		start:    series.life.Start,
		beta:     w.ScaleColumns(w.Rows(f.coefficients, p-k, k), f.used),
		used:     f.used,
		y:        series.life.Y,
		singular: f.singular,
	}
	hasFreedom := true
	if kb.leavesOut() {
		hasFreedom = kb.addLeaveOutNoise(w, b, series, f, i)
	} else if kb.correcting {
		hasFreedom = kb.addHomoskedasticNoise(w, b, series, f, i)
	}
	if !hasFreedom {
		return &assetBetas{singular: kb.market.Assets[i].Count}
	}
	b.other = w.Zeros(len(f.residuals))
	w.AddProducts(b.other, f.residuals, f.fullSize)
	return b
}

// addHomoskedasticNoise is our correction with one variance for each asset: s²M⁻¹M₂M⁻¹ for ββ', and s²M⁻¹z for βR,
// on the risk rows. It reports false if the fit leaves under one degree of freedom.
func (kb *kernelBetas) addHomoskedasticNoise(w *work.Scratch, b *assetBetas, s localSeries, f localFit, i int) bool {
	p, k := kb.design.p, kb.numRisks()
	variance, weighted, ok := kb.design.residualVariance(w, s, f)
	if !ok {
		return false
	}
	variance *= kb.noiseScale(i, p, floats.Sum(f.leverages))
	variances := floats.ScaleTo(w.Take(len(f.used)), variance, f.used)

	b.noise = w.ZeroMatrix(blas.Packed(k, 0), len(variances))
	b.noiseY = w.ScaleColumns(w.Rows(f.gains, p-k, k), variances)
	for row := range k {
		left := w.Rows(f.gains, (1+row)*p, p) // a column of M⁻¹
		for col := range row + 1 {
			right := w.Rows(weighted, (1+col)*p, p) // and one of M₂M⁻¹
			w.AddProducts(element(b.noise, row, col), w.Dots(left, right), variances)
		}
	}
	return true
}
