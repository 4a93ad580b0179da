package runner

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/parallel"
)

// maxValues bounds the memory of the replications' values, to 2 GB.
const maxValues = 1 << 28

// Options are those of package montecarlo, with the defaults filled in.
type Options struct {
	Replications  int
	Seed          uint64
	Shard, Shards int
	Resume        *Shard
	Save          func(*Shard) error
	SaveEvery     time.Duration
	Engine        engine.Options
}

// Run does the replications of a shard. One that fails is counted, and is no error.
func Run(ctx context.Context, e Experiment, opts Options) (*Shard, error) {
	validShard := opts.Shard >= 0 && opts.Shard < opts.Shards && opts.Shards <= opts.Replications
	if e == nil || opts.Replications < 2 || !validShard {
		return nil, fmt.Errorf("%w: it takes an experiment, two replications, at least one for each shard, "+
			"and a shard from 0 to one less than their number", engine.ErrOptions)
	}
	run, err := prepare.NewRun(opts.Engine, 0)
	if err != nil {
		return nil, err
	}
	d := &Design{Engine: engine.Options{Backend: run.Backend, Threads: opts.Engine.Threads}, Resumed: opts.Resume}
	if err := e(ctx, d); err != nil {
		return nil, err
	}
	if most := maxValues / max(d.columns, 1); opts.Replications > most {
		return nil, fmt.Errorf("%w: this experiment can keep at most %d replications", engine.ErrOptions, most)
	}
	d.Set("replications", opts.Replications)
	d.Set("seed", opts.Seed)

	shard := newShard(d, opts, run.Info())
	if opts.Resume != nil {
		if err := shard.resume(opts.Resume); err != nil {
			return nil, err
		}
	}
	j := &job{design: d, opts: opts, run: run, shard: shard, early: map[int]outcome{}, saved: time.Now()}
	if err := j.replicate(ctx); err != nil {
		interrupted := ctx.Err() != nil
		if interrupted && opts.Save != nil && shard.State.Done > 0 {
			err = errors.Join(err, opts.Save(shard.snapshot()))
		}
		return nil, err
	}
	return shard, nil
}

// A job is a run under way.
type job struct {
	design *Design
	opts   Options
	run    *prepare.Run

	mu    sync.Mutex
	shard *Shard          // has the replications up to the first that is not finished
	early map[int]outcome // has those after it, by number
	saved time.Time       // from which the next save is timed
}

// replicate does those that the shard still lacks.
func (j *job) replicate(ctx context.Context) error {
	const (
		longRun = 200      // replications
		ballast = 16 << 20 // bytes
	)
	first, end := j.shard.State.bounds()
	j.run.Expect(end - first)
	j.run.Done(j.shard.State.Done)
	first += j.shard.State.Done
	if end-first > longRun { // with next to nothing alive, the collector would run every few replications
		defer runtime.KeepAlive(make([]byte, ballast))
	}

	workers := make([]Replication, j.run.Workers)
	for i := range workers {
		workers[i] = Replication{Context: ctx, Engine: engine.Options{Backend: j.run.Backend, Threads: 1}}
	}
	return parallel.For(ctx, j.run.Workers, end-first, func(worker, i int) error {
		found, err := workers[worker].run(j.design, j.opts.Seed, first+i)
		if ctx.Err() != nil { // which the estimators' failures may only reflect
			return ctx.Err()
		}
		if err != nil {
			return err
		}
		j.run.Done(1)
		return j.add(first+i, found)
	})
}

// add gives the shard a replication once it has all the earlier ones, and saves it if that is due.
func (j *job) add(number int, found outcome) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.early[number] = found
	s := &j.shard.State
	first, _ := s.bounds()
	for {
		next, finished := j.early[first+s.Done]
		if !finished {
			break
		}
		delete(j.early, first+s.Done)
		s.Values = append(s.Values, next.values...)
		s.Failures = withFailures(s.Failures, next.failures)
		s.Done++
	}

	if j.opts.Save == nil || time.Since(j.saved) < j.opts.SaveEvery {
		return nil
	}
	started := time.Now()
	err := j.opts.Save(j.shard.snapshot())
	j.saved = time.Now().Add(10 * time.Since(started)) // a large state is saved less often
	return err
}
