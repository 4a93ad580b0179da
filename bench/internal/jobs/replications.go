package jobs

import (
	"errors"
	"time"

	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
)

// replications is the mean time of one, beside that of baseline/replicate.py.
func (b builder) replications() []measure.Case {
	sdf := montecarlo.SDF{Assets: []int{b.AtMost(4000)}}
	twoPass := montecarlo.TwoPass{Estimators: []string{"ols", "wls", "gls", "ml"}, SkipTests: true}
	return append(b.replicationCases("sdf", sdf, 300), b.replicationCases("twopass", twoPass, 5000)...)
}

func (b builder) replicationCases(job string, experiment montecarlo.Experiment, count int) []measure.Case {
	name := "Replication/" + job
	cases := b.ScriptEstimate(b.ctx, name, suite.Script{
		File:   "replicate.py",
		Args:   []string{job},
		Agreed: &suite.Agreement{Tolerance: tolerance},
	})
	add := func(variant string, run engine.Options) {
		opts := montecarlo.Options{Replications: count, Engine: run}
		cases = append(cases, measure.Case{
			Name: name + "/" + variant,
			Once: func() (measure.Sample, error) { return b.timeReplication(experiment, opts) },
		})
	}
	for _, backend := range b.Backends {
		add("backend="+backend.Name, b.On(backend))
	}
	add("threads=1", engine.Options{Threads: 1})
	return cases
}

func (b builder) timeReplication(experiment montecarlo.Experiment, opts montecarlo.Options) (measure.Sample, error) {
	started := time.Now()
	shard, err := montecarlo.Run(b.ctx, experiment, opts)
	if err != nil {
		return nil, err
	}
	result, err := montecarlo.Merge(shard)
	if err != nil {
		return nil, err
	}
	if len(result.Failures) > 0 {
		return nil, errors.New(result.Warnings[0])
	}
	got := measure.Since(started)
	got[measure.NsPerOp] /= float64(opts.Replications)
	return got, nil
}
