package bench

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo"
)

// replicationGroup is the mean time of a replication, beside that of baseline/replicate.py on one thread or on all, whichever is less.
func (s *session) replicationGroup(ctx context.Context) group {
	return group{"Monte Carlo replications", func() (cases []benchmark) {
		for _, c := range []struct {
			name         string
			experiment   montecarlo.Experiment
			replications int
		}{
			{"sdf", montecarlo.SDF{Assets: []int{min(4000, cmp.Or(s.Stocks, 4000))}}, 300},
			{"twopass", montecarlo.TwoPass{Estimators: []string{"ols", "wls", "gls", "ml"}, SkipTests: true}, 5000},
		} {
			name, agreed := "Replication/"+c.name, &agreement{tolerance: 1e-8}
			if s.Baseline != "" {
				cases = append(cases, benchmark{name: name + "/numpy", once: func() (sample, error) {
					return s.bestEstimate(ctx, agreed, "replicate.py", c.name)
				}})
			}
			timed := func(name string, run engine.Options) {
				cases = append(cases, benchmark{name: name, once: func() (sample, error) {
					started := time.Now()
					shard, err := montecarlo.Run(ctx, c.experiment, montecarlo.Options{Replications: c.replications, Engine: run})
					if err != nil {
						return nil, err
					}
					result, err := montecarlo.Merge(shard)
					if err == nil && len(result.Failures) > 0 {
						err = errors.New(result.Warnings[0])
					}
					return sample{nsPerOp: float64(time.Since(started)) / float64(c.replications)}, err
				}})
			}
			for _, b := range s.backends {
				timed(name+"/backend="+b.name, engine.Options{Backend: b.Backend, Threads: s.Threads})
			}
			timed(name+"/threads=1", engine.Options{Threads: 1})
		}
		return cases
	}}
}
