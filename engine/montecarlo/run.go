package montecarlo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/internal/random"
)

// DefaultReplications is how many there are, unless the options say.
const DefaultReplications = 1000

// maxValues bounds the memory of the replications' values, to 2 GB.
const maxValues = 1 << 28

// draws is the version of the way in which samples are drawn. A change to it keeps old shards from merging with new ones.
const draws = 1

// Options say which replications to run, and how.
type Options struct {
	// Replications is the number in all the shards together; zero means [DefaultReplications].
	Replications int
	Seed         uint64
	// Shard is the one to run, from 0, of so many Shards. Zero Shards means one.
	Shard, Shards int

	// Resume is an earlier state of the same shard, from which to go on.
	Resume *Shard
	// Save, if set, is given the state about every SaveEvery, which is ten seconds if zero, and when the context ends. Calls do not overlap.
	Save      func(*Shard) error
	SaveEvery time.Duration

	// Engine says how to run. Each replication runs on one thread.
	Engine engine.Options
}

// Run does the replications of a shard. One that fails is counted, and is no error.
func Run(ctx context.Context, e Experiment, opts Options) (*Shard, error) {
	opts.Replications, opts.Shards = cmp.Or(opts.Replications, DefaultReplications), cmp.Or(opts.Shards, 1)
	if e == nil || opts.Replications < 2 || opts.Shard < 0 || opts.Shard >= opts.Shards || opts.Shards > opts.Replications {
		return nil, fmt.Errorf("%w: it takes an experiment, two replications, at least one for each shard, and a shard from 0 to one less than their number", engine.ErrOptions)
	}
	run, err := prepare.NewRun(opts.Engine, 0)
	if err != nil {
		return nil, err
	}
	d := &design{engine: engine.Options{Backend: run.Backend, Threads: opts.Engine.Threads}, resumed: opts.Resume}
	if err := e.design(ctx, d); err != nil {
		return nil, err
	}
	if opts.Replications > maxValues/max(d.columns, 1) {
		return nil, fmt.Errorf("%w: this experiment can keep at most %d replications", engine.ErrOptions, maxValues/d.columns)
	}
	d.set("replications", opts.Replications)
	d.set("seed", opts.Seed)
	info := run.Info()
	j := &job{design: d, opts: opts, run: run, early: map[int]outcome{}, saved: time.Now(), shard: &Shard{state: state{
		Experiment: d.name, Settings: d.settings, Draws: draws, Replications: opts.Replications, Formulas: d.formulas, Columns: d.columns,
		Index: opts.Shard, Count: opts.Shards, Kernels: []string{fmt.Sprintf("%v (%s)", info.Kind, info.Kernels)},
	}}}
	if opts.Resume != nil {
		if err := j.shard.resume(opts.Resume); err != nil {
			return nil, err
		}
	}
	if err := j.replicate(ctx); err != nil {
		if ctx.Err() != nil && opts.Save != nil && j.shard.state.Done > 0 {
			err = errors.Join(err, j.save())
		}
		return nil, err
	}
	return j.shard, nil
}

// A job is a run under way. Its shard has the replications up to the first that is not finished.
type job struct {
	*design
	opts Options
	run  *prepare.Run

	mu    sync.Mutex
	shard *Shard
	early map[int]outcome
	saved time.Time
}

type outcome struct {
	values   []float64
	failures []Failure
}

func (j *job) replicate(ctx context.Context) error {
	first, end := j.shard.bounds()
	j.run.Expect(end - first)
	j.run.Done(j.shard.state.Done)
	first += j.shard.state.Done
	if end-first > 200 { // with next to nothing alive, the collector would run every few replications
		defer runtime.KeepAlive(make([]byte, 16<<20))
	}
	workers := make([]replication, j.run.Workers)
	return parallel.For(ctx, j.run.Workers, end-first, func(worker, i int) error {
		r := &workers[worker]
		r.ctx, r.engine = ctx, engine.Options{Backend: j.run.Backend, Threads: 1}
		found, err := j.one(r, first+i)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		j.run.Done(1)
		return j.add(first+i, found)
	})
}

// one returns an error only for options that no replication could meet.
func (j *job) one(r *replication, number int) (outcome, error) {
	found := outcome{values: slices.Repeat([]float64{math.NaN()}, j.columns)}
	for _, t := range j.cases {
		r.Stream = random.New([4]uint64{j.opts.Seed, uint64(number), t.key[0], t.key[1]})
		drawn := t.draw(r)
		for _, a := range t.arms {
			values, err := []float64(nil), drawn
			if err == nil {
				values, err = r.try(a)
			}
			if copy(found.values[a.first:], values); errors.Is(err, engine.ErrOptions) {
				return found, fmt.Errorf("%s, %s: %w", t.title, a.name, err)
			} else if err != nil {
				found.failures = append(found.failures, Failure{t.title, a.name, 1, number, err.Error()})
			}
		}
	}
	return found, nil
}

func (j *job) add(number int, found outcome) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	s := &j.shard.state
	first, _ := j.shard.bounds()
	for j.early[number] = found; ; s.Done++ {
		next, is := j.early[first+s.Done]
		if !is {
			break
		}
		delete(j.early, first+s.Done)
		s.Values, s.Failures = append(s.Values, next.values...), withFailures(s.Failures, next.failures)
	}
	if j.opts.Save == nil || time.Since(j.saved) < cmp.Or(j.opts.SaveEvery, 10*time.Second) {
		return nil
	}
	started := time.Now()
	err := j.save()
	j.saved = time.Now().Add(10 * time.Since(started)) // a large state is saved less often
	return err
}

// save gives away a copy, which shares only the values that will not change.
func (j *job) save() error {
	copied := *j.shard
	copied.state.Values, copied.state.Failures = slices.Clip(copied.state.Values), slices.Clone(copied.state.Failures)
	return j.opts.Save(&copied)
}
