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

// kernelBetas is equation 22, for each asset over its own life.
type kernelBetas struct {
	*sample
	design     *localDesign
	bandwidths []float64
}

// fitKernel is Appendix A.2.
func (m *model) fitKernel(ctx context.Context, fit *Fit) error {
	n, trim := len(m.Periods), *m.Trim
	if n-2*min(trim, n) < m.pricingRows()+1 {
		return fmt.Errorf("%w: trimming %d periods at each end of %d leaves too few", engine.ErrTooFewObservations, trim, n)
	}
	fit.Use.Trim = trim
	fit.Bandwidths = &Bandwidths{States: map[string]float64{}, CrossValidated: m.CrossValidate}
	fit.Bandwidths.PlugIn = m.Bandwidth == 0 && !m.CrossValidate
	if err := m.localVAR(fit.Bandwidths); err != nil {
		return err
	}
	source := &kernelBetas{sample: m.sample, design: newLocalDesign(m.states.regressors(m.states.centred, 1+len(m.names)))}
	m.betas = source
	if err := source.setBandwidths(ctx, fit.Bandwidths); err != nil {
		return err
	}
	sorted := slices.Sorted(slices.Values(source.bandwidths))
	fit.Bandwidths.Min, fit.Bandwidths.Median, fit.Bandwidths.Max = sorted[0], sorted[len(sorted)/2], sorted[len(sorted)-1]

	section, err := m.weigh(ctx, source)
	if err != nil {
		return err
	}
	keep := make([]float64, n)
	floats.AddConst(1, keep[trim:n-trim])
	solved, err := m.solveAssets(ctx, fit, section, trim, n-trim, func(raw *sums) (solution, error) {
		s, total, err := m.regressionSystem(raw, keep, *m.Ridge)
		if err != nil {
			return solution{}, err
		}
		e, err := s.estimate(s.errorScores(total.betaOther, stat.Mean(sorted, nil)), s.throughVAR)
		return solution{e, s, total, keep}, err
	})
	if err != nil {
		return err
	}
	fit.Warnings = append(fit.Warnings, solved.system.checkRidge(*m.Ridge)...)
	return nil
}

// setBandwidths gives each asset the one that was asked for, or that the data choose.
func (k *kernelBetas) setBandwidths(ctx context.Context, report *Bandwidths) (err error) {
	shared := k.Bandwidth
	if k.CrossValidate {
		if shared, err = k.crossValidate(ctx); err != nil {
			return err
		}
	}
	k.bandwidths = slices.Repeat([]float64{shared}, len(k.Assets))
	if report.PlugIn {
		return k.chooseBandwidths(ctx, report)
	}
	return nil
}

// localVAR replaces the constant VAR by equation 23.
func (m *model) localVAR(report *Bandwidths) error {
	w, d, n := work.New(m.run.Backend), m.states, len(m.Periods)
	design := newLocalDesign(d.centred)
	rule, err := stateRule(w, design)
	if err != nil {
		return err
	}
	for k, name := range m.names {
		w.Reset()
		l := prepare.Life{Y: w.Zeros(work.Padded(n)), Seen: w.Zeros(work.Padded(n))}
		mat.Col(l.Y[:n], k, w.Rows(m.x, 1, n))
		floats.AddConst(1, l.Seen[:n])
		products, bandwidth := design.products(w, l), m.StateBandwidth
		if bandwidth == 0 {
			bandwidth, _ = rule.choose(w, l, n, products)
		}
		f := design.fit(w, l, products, bandwidth, 0)
		variance, _, ok := design.noise(w, f, products, bandwidth)
		if t := slices.Index(f.used[:n], 0); t >= 0 || !ok {
			return fmt.Errorf("%w: at a state bandwidth of %.4g periods the VAR is singular around %v; use a wider one",
				engine.ErrTooFewObservations, bandwidth, m.Periods[max(t, 0)])
		}
		d.innovations.SetRow(k, f.residuals[:n])
		d.equations[k] = equation{
			bandwidth: bandwidth, inflate: 1,
			gain: mat.DenseCopyOf(w.View(f.gains, 0, 0, design.p, n)), coefficients: mat.DenseCopyOf(w.View(f.coefficients, 0, 0, design.p, n)),
		}
		if squares := floats.Dot(f.residuals, f.residuals); squares > 0 {
			d.equations[k].inflate = math.Sqrt(variance * float64(n) / squares)
		}
		report.States[name] = bandwidth
	}
	d.selectShocks(m.sample)
	return w.Err
}

func (k *kernelBetas) paddedLife(w *work.Scratch, i int) prepare.Life {
	a := k.Assets[i]
	return k.Life(w, i, a.Start, work.Padded(a.End-a.Start))
}

func (k *kernelBetas) betas(w *work.Scratch, i int) *assetBetas {
	l, p, risks := k.paddedLife(w, i), k.design.p, len(k.risk)
	products, inverseColumns := k.design.products(w, l), 0
	if k.correct {
		inverseColumns = risks
	}
	f := k.design.fit(w, l, products, k.bandwidths[i], inverseColumns)
	f.fullSize = fullSize(w, f.leverage, f.used)
	b := &assetBetas{
		start: l.Start, used: f.used, y: l.Y, singular: f.singular,
		beta: w.ScaleColumns(w.Rows(f.coefficients, p-risks, risks), f.used),
	}
	addNoise := k.addNoise
	if k.leavesOut() {
		addNoise = k.addOwnNoise
	}
	if k.correct && !addNoise(w, b, f, products, i) {
		return &assetBetas{singular: k.Assets[i].Count}
	}
	b.other = w.Zeros(len(f.residuals))
	w.AddProducts(b.other, f.residuals, f.fullSize)
	return b
}

// addNoise is our correction with one variance for each asset: s²[M⁻¹M₂M⁻¹] for β β', and s²[M⁻¹z] for β R, on the risk rows.
func (k *kernelBetas) addNoise(w *work.Scratch, b *assetBetas, f localFit, products *mat.Dense, asset int) bool {
	p, risks := k.design.p, len(k.risk)
	variance, weighted, ok := k.design.noise(w, f, products, k.bandwidths[asset])
	if !ok {
		return false
	}
	scale := floats.ScaleTo(w.Take(len(f.used)), variance*k.noiseScale(asset, p, floats.Sum(f.leverage)), f.used)
	b.noise, b.noiseY = w.ZeroMatrix(blas.Packed(risks, 0), len(scale)), w.ScaleColumns(w.Rows(f.gains, p-risks, risks), scale)
	for i := range risks {
		for j := range i + 1 {
			w.AddProducts(b.noise.RawRowView(blas.Packed(i, j)), w.Dots(w.Rows(f.gains, (1+i)*p, p), w.Rows(weighted, (1+j)*p, p)), scale)
		}
	}
	return true
}
