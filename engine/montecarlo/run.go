package montecarlo

import (
	"cmp"
	"context"
	"time"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
	"github.com/apm/apm/panel"
)

// DefaultReplications is how many there are, unless the options say.
const DefaultReplications = 1000

// An Experiment is one of this package's.
type Experiment interface {
	design(ctx context.Context, d *runner.Design) error
}

// A bootstrap is an Experiment that is only its design.
type bootstrap runner.Experiment

func (b bootstrap) design(ctx context.Context, d *runner.Design) error { return b(ctx, d) }

// Data are the returns and factors to which an experiment is calibrated.
// The other fields are as in the estimators' options.
type Data struct {
	Returns, Factors *panel.Panel
	RiskFree         string
	Excess           bool
	From, To         panel.Period
}

// Options say which replications to run, and how.
type Options struct {
	// Replications is the number in all the shards together; zero means [DefaultReplications].
	Replications int
	// Seed chooses the random streams.
	Seed uint64
	// Shard is the one to run, from 0, of so many Shards. Zero Shards means one.
	Shard, Shards int

	// Resume is an earlier state of the same shard, from which to go on.
	Resume *Shard
	// Save, if set, is given the state about every SaveEvery, and when the context ends. Calls do not overlap.
	Save func(*Shard) error
	// SaveEvery is ten seconds if zero.
	SaveEvery time.Duration

	// Engine says how to run. Each replication runs on one thread.
	Engine engine.Options
}

// Run does the replications of a shard. One that fails is counted, and is no error.
func Run(ctx context.Context, e Experiment, opts Options) (*Shard, error) {
	var experiment runner.Experiment
	if e != nil {
		experiment = e.design
	}
	shard, err := runner.Run(ctx, experiment, opts.internal())
	if err != nil {
		return nil, err
	}
	return publicShard(shard), nil
}

// internal fills in the defaults.
func (o Options) internal() runner.Options {
	opts := runner.Options{
		Replications: cmp.Or(o.Replications, DefaultReplications),
		Seed:         o.Seed,
		Shard:        o.Shard,
		Shards:       cmp.Or(o.Shards, 1),
		Resume:       o.Resume.internal(),
		SaveEvery:    cmp.Or(o.SaveEvery, 10*time.Second),
		Engine:       o.Engine,
	}
	if o.Save != nil {
		opts.Save = func(s *runner.Shard) error { return o.Save(publicShard(s)) }
	}
	return opts
}
