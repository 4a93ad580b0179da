package montecarlo

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// DAPM is our experiment for dynamic prices of risk: the bias and coverage of the estimators, with normal, independent errors.
type DAPM struct {
	// Assets and Periods give a case for each pair; the defaults are 25 and 600.
	Assets, Periods []int
	// Estimators are "all", or some of "ols", "qmle", "fgls", "kernel", "kernel-uncorrected" and "rolling". The default is ols and kernel.
	Estimators []string
	// Bandwidth is that of kernel betas and their VAR; zero lets the data choose.
	Bandwidth float64
	// Drift is the amplitude of a sine wave in each beta, with one cycle over the sample and its own phase.
	Drift float64
	// Life, if not zero, is how many periods each asset lasts, from a random start.
	Life int
	// Noise is the median standard deviation of the errors in the built-in calibration; zero means 2%.
	Noise float64

	// Correction is that for noisy betas. A run that resumes keeps that of its state.
	Correction engine.Correction

	// Data, if set, give the VAR, the prices of risk by OLS, and the assets whose betas and error variances are resampled.
	Data           *Data
	Risk, Forecast []string
}

// A dynamicEconomy starts at its means.
type dynamicEconomy struct {
	*states
	means      []float64
	root       *mat.Dense
	population population
}

// typicalStates are a traded risk, a persistent risk that also forecasts, and a forecaster.
func typicalStates(noise float64) *dynamicEconomy {
	return &dynamicEconomy{
		states: &states{
			names: []string{"MKT", "RATE", "DY"}, risks: 2, forecast: []int{1, 2},
			law:    mat.NewDense(3, 4, []float64{0.006, 0, -0.05, 0.06, 0, 0, 0.9, 0, 0, 0, 0, 0.95}),
			prices: mat.NewDense(2, 3, []float64{0.006, -0.05, 0.06, 0.004, 0, -0.03}),
		},
		means: []float64{0.006, 0, 0}, root: mat.DenseCopyOf(mat.NewDiagDense(3, []float64{0.045, 0.02, 0.03})),
		population: typical(economy.Config{ResidualMedian: noise, ResidualSpread: 0.3, Factors: []economy.Factor{{BetaMean: 1, BetaSD: 0.4}, {BetaMean: 0.2, BetaSD: 1}}}),
	}
}

func (e DAPM) calibrate(ctx context.Context, d *design) (*dynamicEconomy, error) {
	if e.Data == nil {
		d.set("calibration", fmt.Sprint("built in, with errors of ", cmp.Or(e.Noise, 0.02)))
		return typicalStates(cmp.Or(e.Noise, 0.02)), nil
	}
	data := e.Data
	fit, err := dapm.Estimate(ctx, data.Returns, data.Factors, dapm.Options{
		Risk: e.Risk, Forecast: e.Forecast, RiskFree: data.RiskFree, Excess: data.Excess, From: data.From, To: data.To, Engine: d.engine,
	})
	if err != nil {
		return nil, err
	}
	s, err := sampleOf(work.New(d.engine.Backend), *data, fit)
	if err != nil {
		return nil, err
	}
	m, innovations := &dynamicEconomy{states: s.states}, s.innovations
	n, periods := innovations.Dims()
	var eigen mat.Eigen
	slopes := m.law.Slice(0, n, 1, n+1)
	if !eigen.Factorize(slopes, mat.EigenNone) || slices.ContainsFunc(eigen.Values(nil), func(x complex128) bool { return cmplx.Abs(x) >= 1 }) {
		return nil, fmt.Errorf("%w: the states' VAR is not stationary, so they have no means to simulate about", engine.ErrNotIdentified)
	}
	var means mat.VecDense
	singular := means.SolveVec(work.Sum(work.Identity(n), work.Scaled(-1, mat.DenseCopyOf(slopes))), m.law.ColView(0))
	m.means = means.RawVector().Data
	m.root, err = rootOf(work.Scaled(1/float64(periods), work.Outer(innovations)), "states")
	pool, other := s.pool(work.Build(periods, len(m.forecast)+m.risks, func(t, j int) float64 {
		if j < len(m.forecast) {
			return s.before.At(m.forecast[j], t)
		}
		return innovations.At(j-len(m.forecast), t)
	}), m.risks)
	m.population = resampled(pool)
	s.describe(d, len(pool))
	return m, cmp.Or(singular, err, other)
}

func (e DAPM) design(ctx context.Context, d *design) error {
	d.name = "dapm"
	assets, badAssets := sizes("assets", e.Assets, 25, 2, maxAssets)
	periods, badPeriods := sizes("periods", e.Periods, 600, 12, maxPeriods)
	estimators, unknown := chosen(e.Estimators, []string{"ols", "qmle", "fgls", "kernel", "kernel-uncorrected", "rolling"}, []string{"ols", "kernel"})
	if err := cmp.Or(badAssets, badPeriods, unknown, builtInOnly(e.Data, e.Noise != 0, len(e.Risk)+len(e.Forecast) > 0)); err != nil {
		return err
	}
	if !(e.Drift >= 0 && e.Drift < 1e3 && e.Noise >= 0 && e.Noise < 1e3 && e.Bandwidth >= 0) || e.Life < 0 {
		return fmt.Errorf("%w: the drift, the noise, the bandwidth and the life cannot be negative or huge", engine.ErrOptions)
	}
	m, err := e.calibrate(ctx, d)
	if err != nil {
		return err
	}
	d.set("risks", m.names[:m.risks])
	d.set("forecasters", work.Elements(m.names, m.forecast))
	d.set("drift of the betas", e.Drift)
	d.set("life", unlessZero(e.Life, "the whole sample"))
	d.set("bandwidth", unlessZero(e.Bandwidth, "plug-in"))
	if d.resumed != nil && e.Correction == engine.LeaveOut {
		e.Correction = d.resumed.Correction()
	}
	d.setCorrection(e.Correction)
	d.set("assets", assets)
	d.set("periods", periods)
	d.set("estimators", estimators)
	return d.grid(assets, periods, func(t *trial, assets, periods int) error {
		f, err := newFrame(assets, periods+1)
		t.draw = func(r *replication) error { return e.draw(r, m, f) }
		for _, name := range estimators {
			e.addEstimator(t, m, name)
		}
		return err
	})
}

func (e DAPM) draw(r *replication, m *dynamicEconomy, f *frame) error {
	const burnIn = 200
	w, periods := r.scratch(), len(f.calendar)-1
	x, payoffs := m.evolve(m.means, r.correlated(w, m.root, burnIn+periods))
	x, payoffs = w.View(x, 0, burnIn, len(m.names), periods+1), w.View(payoffs, 0, burnIn, m.risks+1, periods)
	rows, err := r.stocks(len(f.names), m.population, payoffs)
	if e.Drift > 0 {
		// A wave of any phase is a mix of a sine and a cosine.
		waves, loadings := w.Matrix(2*m.risks, periods), w.Matrix(len(f.names), 2*m.risks)
		for k := range m.risks {
			for t := range periods {
				sin, cos := math.Sincos(2 * math.Pi * float64(t) / float64(periods))
				waves.Set(2*k, t, sin*payoffs.At(k, t))
				waves.Set(2*k+1, t, cos*payoffs.At(k, t))
			}
			for i := range f.names {
				sin, cos := math.Sincos(2 * math.Pi * r.Float64())
				copy(loadings.RawRowView(i)[2*k:], []float64{e.Drift * cos, e.Drift * sin})
			}
		}
		w.AddMul(rows, 0, 0, loadings, waves)
	}
	series := make([]panel.Series, len(f.names))
	for i, name := range f.names {
		first, end := 0, periods
		if e.Life > 0 { // lives overhang both ends, so that every period has as many
			end = 1 + r.IntN(periods+min(e.Life, maxPeriods)-1)
			first, end = max(end-e.Life, 0), min(end, periods)
		}
		series[i] = panel.Series{Name: name, Start: first, Values: rows.RawRowView(i)[first:end]}
	}
	returns, invalid := panel.New(f.calendar[1:], series)
	factors, other := rowPanel(f.calendar, m.names, x)
	r.data = market{returns: returns, factors: factors}
	return cmp.Or(w.Err, err, invalid, other)
}

func (e DAPM) addEstimator(t *trial, m *dynamicEconomy, name string) {
	opts := dapm.Options{Risk: m.names[:m.risks], Forecast: work.Elements(m.names, m.forecast), Excess: true, Correction: e.Correction}
	switch name {
	case "kernel", "kernel-uncorrected":
		opts.Betas, opts.Bandwidth, opts.StateBandwidth, opts.BiasCorrection = dapm.Kernel, e.Bandwidth, e.Bandwidth, new(name == "kernel")
	case "rolling":
		opts.Betas = dapm.Rolling
	default:
		opts.Method, _ = dapm.ParseMethod(name)
	}
	names, truth := m.coefficients(m.means)
	t.estimator(name, func(r *replication) error {
		data, own := r.data.(market), opts
		own.Engine = r.engine
		fit, err := dapm.Estimate(r.ctx, data.returns, data.factors, own)
		for j := 0; err == nil && j < len(fit.Coefficients); j++ {
			r.coefficient(fit.Coefficients[j], truth[j])
		}
		return err
	})
	for j, name := range names {
		t.coefficient(name, truth[j])
	}
}
