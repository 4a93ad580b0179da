package simrough

import (
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
)

// An estimator is one of any family.
type estimator struct {
	names []string  // of its coefficients
	truth []float64 // their true values
	fit   fitter
}

// A fitter returns coefficients, and the values that the sample's own factors give them.
type fitter func(r *runner.Replication, s sample) (coefficients []engine.Coefficient, sampleTruth []float64, err error)

// estimator returns the one with a known name, for a market with some truth.
func (e Experiment) estimator(name string, truth economy.Config) estimator {
	var factors []string
	var premia []float64
	for _, f := range truth.Factors {
		factors = append(factors, f.Name)
		premia = append(premia, f.Mean)
	}
	family, kind, _ := strings.Cut(name, "-")
	switch family {
	case "sdf":
		return estimator{names: factors, truth: truth.ExcessSDF(), fit: e.fitSDF(kind)}
	case "twopass":
		return estimator{
			names: append([]string{"const"}, factors...),
			truth: append([]float64{0}, premia...),
			fit:   e.fitTwoPass(kind),
		}
	}
	return estimator{names: factors, truth: premia, fit: e.fitDAPM(kind, factors)}
}

// betaWeights are those of all but the SDF.
func (e Experiment) betaWeights() engine.Weights {
	if e.Robust && e.Weights == engine.EqualWeights {
		return engine.PrecisionWeights
	}
	return e.Weights
}

func (e Experiment) fitSDF(kind string) fitter {
	opts := sdf.Options{BlockLength: e.BlockLength, Overlap: kind == "overlap", Weights: e.Weights}
	return func(r *runner.Replication, s sample) ([]engine.Coefficient, []float64, error) {
		own := opts
		own.Sizes = s.sizes
		own.Engine = r.Engine
		fit, err := sdf.Estimate(r.Context, s.returns, s.factors, own)
		if err != nil {
			return nil, nil, err
		}
		return fit.Coefficients, fit.FactorOnly, nil
	}
}

func (e Experiment) fitTwoPass(kind string) fitter {
	opts := twopass.Options{Weights: e.betaWeights(), Correction: e.Correction, MinObs: e.MinObs, SkipTests: true}
	if kind == "wls" {
		opts.Method = twopass.WLS
	}
	return func(r *runner.Replication, s sample) ([]engine.Coefficient, []float64, error) {
		own := opts
		own.Sizes = s.sizes
		own.Engine = r.Engine
		fit, err := twopass.Estimate(r.Context, s.returns, s.factors, own)
		if err != nil {
			return nil, nil, err
		}
		return fit.Coefficients, append([]float64{0}, s.factorMeans()...), nil
	}
}

// fitDAPM keeps the mean prices of risk.
func (e Experiment) fitDAPM(kind string, risks []string) fitter {
	opts := dapm.Options{Risk: risks, Weights: e.betaWeights(), Correction: e.Correction, MinObs: e.MinObs}
	switch kind {
	case "kernel":
		opts.Betas = dapm.Kernel
		opts.Bandwidth = e.Bandwidth
		opts.CrossValidate = e.Robust && e.Bandwidth == 0
	case "fm":
		opts.Betas = dapm.Rolling
		opts.Method = dapm.FamaMacBeth
	case "fh":
		opts.Betas = dapm.Rolling
		opts.Method = dapm.FersonHarvey
	}
	return func(r *runner.Replication, s sample) ([]engine.Coefficient, []float64, error) {
		own := opts
		own.Sizes = s.sizes
		own.Engine = r.Engine
		fit, err := dapm.Estimate(r.Context, s.returns, s.factors, own)
		if err != nil {
			return nil, nil, err
		}
		var means []engine.Coefficient
		for k := range risks { // each has its constant, and then its mean
			means = append(means, fit.Coefficients[2*k+1])
		}
		return means, s.factorMeans(), nil
	}
}
