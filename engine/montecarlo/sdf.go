package montecarlo

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/sdf"
)

// SDF is the experiment of Kim and Korajczyk, section 3: the regression of the estimated SDF on the true
// one (Tables 1 and 2) and the sizes of the tests (Tables 3 and 4). Factors and errors are normal, and the panel is balanced.
type SDF struct {
	// Assets and Periods give a case for each pair; the defaults are 2,000 and 480.
	Assets, Periods []int
	// Factors is how many of the five built-in ones there are; zero means all.
	Factors     int
	BlockLength int
	Gross       bool
	// Estimators are "all", or some of "unbalanced", which is the default, "balanced", "balanced-corrected",
	// each of those with "-latent" after it, and for gross returns "agnostic".
	Estimators []string

	// Data, if set, give the moments of the factors in Model, and the stocks whose betas and error variances are resampled.
	Data  *Data
	Model []string
}

// An sdfEconomy has normal factors.
type sdfEconomy struct {
	names      []string
	means      []float64
	root       *mat.Dense
	rate       float64
	population population
	// delta is the true SDF's constant, and then its slopes.
	delta []float64
}

func (e SDF) calibrate(d *design) (*sdfEconomy, error) {
	if e.Data != nil {
		s, err := e.Data.load(e.Model)
		if err != nil {
			return nil, err
		}
		means, covariance := moments(s.factors)
		root, err := rootOf(covariance, "factors")
		pool, other := s.pool(s.factors, len(s.names))
		s.describe(d, len(pool))
		return &sdfEconomy{names: s.names, means: means, root: root, rate: stat.Mean(s.rate, nil), population: resampled(pool)}, cmp.Or(err, other)
	}
	c := economy.Default()
	k := cmp.Or(e.Factors, len(c.Factors))
	if k < 1 || k > len(c.Factors) {
		return nil, fmt.Errorf("%w: the built-in calibration has from 1 to %d factors", engine.ErrOptions, len(c.Factors))
	}
	c.Factors = c.Factors[:k]
	m := &sdfEconomy{root: mat.NewDense(k, k, nil), rate: c.RiskFree, population: typical(c)}
	for j, f := range c.Factors {
		m.names, m.means = append(m.names, f.Name), append(m.means, f.Mean)
		m.root.Set(j, j, f.SD)
	}
	d.set("calibration", "built in")
	return m, nil
}

// price sets δ by equations 2.6 and 2.7, or 2.10.
func (m *sdfEconomy) price(w *work.Scratch, gross bool) error {
	slopes, err := w.Solve(work.Outer(m.root), w.Column(m.means))
	if err != nil {
		return err
	}
	m.delta = append([]float64{0}, mat.Col(nil, 0, work.Scaled(-1, slopes))...)
	m.delta[0] = 1 - floats.Dot(m.delta[1:], m.means)
	if gross {
		floats.Scale(1/(1+m.rate), m.delta)
	} else {
		floats.Scale(1/m.delta[0], m.delta)
	}
	return nil
}

func (m *sdfEconomy) draw(r *replication, f *frame) error {
	w, k, periods := r.scratch(), len(m.names), len(f.calendar)
	factors, truth := mat.NewDense(k+1, periods, nil), slices.Repeat(m.delta[:1], periods)
	factors.Copy(r.correlated(w, m.root, periods))
	for j, mean := range m.means {
		floats.AddConst(mean, factors.RawRowView(j))
		floats.AddScaled(truth, m.delta[1+j], factors.RawRowView(j))
	}
	floats.AddConst(m.rate, factors.RawRowView(k))
	rows, err := r.stocks(len(f.names), m.population, factors)
	returns, invalid := rowPanel(f.calendar, f.names, rows)
	series, other := rowPanel(f.calendar, append(slices.Clone(m.names), "RF"), factors)
	r.data = market{returns, series, truth}
	return cmp.Or(w.Err, err, invalid, other)
}

func (e SDF) design(_ context.Context, d *design) error {
	known := []string{"unbalanced", "unbalanced-latent", "balanced", "balanced-latent", "balanced-corrected", "balanced-corrected-latent", "agnostic"}
	if !e.Gross {
		known = known[:len(known)-1]
	}
	d.name = "sdf"
	assets, badAssets := sizes("assets", e.Assets, 2000, 2, maxAssets)
	periods, badPeriods := sizes("periods", e.Periods, 480, 4, maxPeriods)
	_, badBlock := sizes("periods in a block", []int{cmp.Or(e.BlockLength, 2)}, 0, 2, maxPeriods)
	estimators, unknown := chosen(e.Estimators, known, known[:1])
	m, err := e.calibrate(d)
	if err = cmp.Or(badAssets, badPeriods, badBlock, unknown, builtInOnly(e.Data, e.Factors != 0, len(e.Model) > 0), err); err == nil {
		err = m.price(work.New(d.engine.Backend), e.Gross)
	}
	if err != nil {
		return err
	}
	d.set("factors", m.names)
	d.set("returns", those(map[string]bool{"excess": !e.Gross, "gross": e.Gross}))
	d.set("block length", cmp.Or(e.BlockLength, sdf.DefaultBlockLength))
	d.set("assets", assets)
	d.set("periods", periods)
	d.set("estimators", estimators)
	return d.grid(assets, periods, func(t *trial, assets, periods int) error {
		f, err := newFrame(assets, periods)
		t.draw = func(r *replication) error { return m.draw(r, f) }
		for _, name := range estimators {
			e.addEstimator(t, m, name, periods)
		}
		return err
	})
}

var levels = []float64{0.01, 0.05, 0.1}

func (e SDF) addEstimator(t *trial, m *sdfEconomy, name string, periods int) {
	opts := sdf.Options{Gross: e.Gross, RiskFree: "RF", BlockLength: e.BlockLength}
	if opts.Method, _ = sdf.ParseMethod(strings.Split(name, "-")[0]); strings.Contains(name, "-corrected") {
		opts.BiasCorrection = new(true)
	}
	names, truth := append([]string{"const"}, m.names...), m.delta
	switch {
	case strings.HasSuffix(name, "-latent"):
		opts.Latent, names = len(m.names), nil
	case name != "unbalanced" || periods < 2*cmp.Or(e.BlockLength, sdf.DefaultBlockLength):
		names = nil
	case !e.Gross:
		names, truth = names[1:], truth[1:]
	}
	t.estimator(name, func(r *replication) error {
		data, own := r.data.(market), opts
		own.Engine = r.engine
		fit, err := sdf.Estimate(r.ctx, data.returns, data.factors, own)
		if err != nil {
			return err
		}
		actual := data.truth[:len(fit.SDF)]
		intercept, slope := stat.LinearRegression(actual, fit.SDF, nil, false)
		r.record(stat.RSquared(actual, fit.SDF, nil, intercept, slope), intercept, slope, slope*m.mean())
		for j := range names {
			r.coefficient(fit.Coefficients[j], truth[j])
		}
		for j := range names {
			for _, level := range levels {
				r.recordIf(math.Abs(fit.Coefficients[j].Estimate-truth[j]) > fit.Coefficients[j].SE*distuv.UnitNormal.Quantile(1-level/2))
			}
		}
		return nil
	})
	for _, statistic := range []string{"r2", "intercept", "slope", "slope_on_mean_one"} {
		t.mean("sdf", statistic)
	}
	for j, name := range names {
		t.coefficient(name, truth[j])
	}
	for _, name := range names {
		for _, level := range levels {
			t.mean(name, fmt.Sprint("normal_size_", 100*level))
		}
	}
}

// mean is that of the true SDF.
func (m *sdfEconomy) mean() float64 { return m.delta[0] + floats.Dot(m.delta[1:], m.means) }
