package montecarlo

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel"
)

// Rough is our experiment for single stocks: the bias and coverage of the estimators on an [economy.Rough] market.
// Beside the usual figures, "sample_bias" and "sample_rmse" compare each estimate with what the sample's own
// factors give: their means, or the SDF that prices them. That takes out the factors' luck, which is most of the error.
type Rough struct {
	// Assets and Periods give a case for each pair; the defaults are 4,000 and 360.
	Assets, Periods []int
	// Tilt, Drift and BadPrices are the market's.
	Tilt, Drift, BadPrices float64
	// Estimators are "all", or some of "sdf", "sdf-overlap", "twopass-ols", "twopass-wls", "dapm-constant",
	// "dapm-kernel", "dapm-fm" and "dapm-fh". The default is sdf, twopass-ols and dapm-constant.
	Estimators []string

	// Robust screens out bad prices, cross-validates the kernel's bandwidth, and gives all but the SDF
	// precision weights in the place of equal ones.
	Robust     bool
	Weights    engine.Weights
	Correction engine.Correction
	// BlockLength, MinObs and Bandwidth are the estimators' options. Zero is their default.
	BlockLength, MinObs int
	Bandwidth           float64
}

var roughEstimators = []string{
	"sdf", "sdf-overlap", "twopass-ols", "twopass-wls", "dapm-constant", "dapm-kernel", "dapm-fm", "dapm-fh",
}

// A roughSample is a drawn market, screened if that was asked for.
type roughSample struct {
	*economy.Market
	sizes *panel.Panel
}

func (e Rough) design(ctx context.Context, d *design) error {
	d.name = "rough"
	assets, badAssets := sizes("assets", e.Assets, 4000, 10, maxAssets)
	periods, badPeriods := sizes("periods", e.Periods, 360, 13, maxPeriods)
	estimators, unknown := chosen(e.Estimators, roughEstimators, []string{"sdf", "twopass-ols", "dapm-constant"})
	if err := cmp.Or(badAssets, badPeriods, unknown, e.check(ctx)); err != nil {
		return err
	}
	d.set("tilt", e.Tilt)
	d.set("drift of the betas", e.Drift)
	d.set("share of bad prices", e.BadPrices)
	d.set("robust", e.Robust)
	d.set("weights", e.Weights)
	d.set(correctionSetting, e.Correction)
	d.set("block", cmp.Or(e.BlockLength, sdf.DefaultBlockLength))
	d.set("least returns", unlessZero(e.MinObs, "default"))
	d.set("bandwidth", unlessZero(e.Bandwidth, "chosen by the data"))
	d.set("assets", assets)
	d.set("periods", periods)
	d.set("estimators", estimators)
	return d.grid(assets, periods, func(t *trial, assets, periods int) error {
		if err := checkCells(assets, periods); err != nil {
			return err
		}
		market := e.market(assets, periods)
		t.draw = func(r *replication) error { return e.draw(r, market) }
		for _, name := range estimators {
			e.addEstimator(t, name, market.Truth())
		}
		return nil
	})
}

func (e Rough) market(assets, periods int) economy.Rough {
	return economy.Rough{Assets: assets, Periods: periods, Tilt: e.Tilt, Drift: e.Drift, BadPrices: e.BadPrices, Threads: 1}
}

// check lets a tiny market judge the market's options.
func (e Rough) check(ctx context.Context) error {
	if e.BlockLength < 0 || e.MinObs < 0 || !(e.Bandwidth >= 0) {
		return fmt.Errorf("%w: the block, the least returns and the bandwidth cannot be negative", engine.ErrOptions)
	}
	_, sizes, err := e.market(1, 13).Simulate(ctx)
	if err != nil {
		return cmp.Or(ctx.Err(), fmt.Errorf("%w: %w", engine.ErrOptions, err))
	}
	return prepare.CheckWeights(e.Weights, sizes, e.Correction)
}

func (e Rough) draw(r *replication, config economy.Rough) error {
	config.Seed = r.Uint64()
	market, sizes, err := config.Simulate(r.ctx)
	if err != nil {
		return err
	}
	r.data = roughSample{market, sizes}
	if !e.Robust {
		return nil
	}
	if market.Returns, _, err = panel.DropReversals(market.Returns); err != nil {
		return err
	}
	market.Returns, _, err = panel.MaxReturn(market.Returns, panel.PlausibleReturn(panel.Monthly))
	return err
}

// A roughFit returns coefficients, and the values that the sample's own factors give them.
type roughFit func(r *replication, s roughSample) (coefficients []engine.Coefficient, own []float64, err error)

func (e Rough) addEstimator(t *trial, name string, truth economy.Config) {
	var names []string
	var values []float64
	for _, f := range truth.Factors {
		names, values = append(names, f.Name), append(values, f.Mean)
	}
	var fit roughFit
	switch family, kind, _ := strings.Cut(name, "-"); family {
	case "sdf":
		fit, values = e.fitSDF(kind == "overlap"), truth.ExcessSDF()
	case "twopass":
		fit, names, values = e.fitTwoPass(kind), append([]string{"const"}, names...), append([]float64{0}, values...)
	default:
		fit = e.fitDAPM(kind, names)
	}
	t.estimator(name, func(r *replication) error {
		coefficients, own, err := fit(r, r.data.(roughSample))
		for j, c := range coefficients {
			r.coefficient(c, values[j])
			r.record(c.Estimate - own[j])
		}
		return err
	})
	for j, name := range names {
		t.coefficient(name, values[j])
		t.figure(name, "sample_rmse", formula{Kind: rootKind, Column: t.mean(name, "sample_bias")})
	}
}

// betaWeights are those of all but the SDF.
func (e Rough) betaWeights() engine.Weights {
	if e.Robust && e.Weights == engine.EqualWeights {
		return engine.PrecisionWeights
	}
	return e.Weights
}

func (s roughSample) factorMeans() (means []float64) {
	for k := range s.Factors.Len() - 1 { // the last is RF
		means = append(means, stat.Mean(s.Factors.Series(k).Values, nil))
	}
	return means
}

func (e Rough) fitSDF(overlap bool) roughFit {
	return func(r *replication, s roughSample) ([]engine.Coefficient, []float64, error) {
		opts := sdf.Options{BlockLength: e.BlockLength, Overlap: overlap, Weights: e.Weights, Sizes: s.sizes, Engine: r.engine}
		fit, err := sdf.Estimate(r.ctx, s.Returns, s.Factors, opts)
		if err != nil {
			return nil, nil, err
		}
		return fit.Coefficients, fit.FactorOnly, nil
	}
}

func (e Rough) fitTwoPass(kind string) roughFit {
	opts := twopass.Options{Weights: e.betaWeights(), Correction: e.Correction, MinObs: e.MinObs, SkipTests: true}
	if kind == "wls" {
		opts.Method = twopass.WLS
	}
	return func(r *replication, s roughSample) ([]engine.Coefficient, []float64, error) {
		own := opts
		own.Sizes, own.Engine = s.sizes, r.engine
		fit, err := twopass.Estimate(r.ctx, s.Returns, s.Factors, own)
		if err != nil {
			return nil, nil, err
		}
		return fit.Coefficients, append([]float64{0}, s.factorMeans()...), nil
	}
}

func (e Rough) fitDAPM(kind string, risks []string) roughFit {
	opts := dapm.Options{Risk: risks, Weights: e.betaWeights(), Correction: e.Correction, MinObs: e.MinObs}
	switch kind {
	case "kernel":
		opts.Betas, opts.Bandwidth, opts.CrossValidate = dapm.Kernel, e.Bandwidth, e.Robust && e.Bandwidth == 0
	case "fm":
		opts.Betas, opts.Method = dapm.Rolling, dapm.FamaMacBeth
	case "fh":
		opts.Betas, opts.Method = dapm.Rolling, dapm.FersonHarvey
	}
	return func(r *replication, s roughSample) (means []engine.Coefficient, _ []float64, _ error) {
		own := opts
		own.Sizes, own.Engine = s.sizes, r.engine
		fit, err := dapm.Estimate(r.ctx, s.Returns, s.Factors, own)
		if err != nil {
			return nil, nil, err
		}
		for k := range risks { // each has its constant, and then its mean
			means = append(means, fit.Coefficients[2*k+1])
		}
		return means, s.factorMeans(), nil
	}
}
