// Package prepare holds the steps that come before any estimator: settling
// options, finding the factors and the risk-free rate, and checking the data.
package prepare

import (
	"context"
	"sync"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/parallel"
)

// A Run is engine options with the defaults filled in, and the progress made so far.
type Run struct {
	blas.Backend
	Workers int

	report      func(done, total int64)
	mu          sync.Mutex // keeps the reports from overlapping
	done, total int64
}

// NewRun starts a run that will do so many tasks in all.
func NewRun(opts engine.Options, tasks int) (*Run, error) {
	run := &Run{
		Backend: opts.Backend,
		Workers: parallel.Workers(opts.Threads),
		report:  opts.Progress,
		total:   int64(tasks),
	}
	if run.Backend == nil {
		var err error
		run.Backend, err = blas.Open(blas.Auto)
		return run, err
	}
	if most := run.Info().Threads; opts.Threads <= 0 && most > 0 {
		run.Workers = min(run.Workers, most)
	}
	return run, nil
}

// For is [parallel.For] that reports progress.
func (r *Run) For(ctx context.Context, n int, task func(worker, i int) error) error {
	return parallel.For(ctx, r.Workers, n, func(worker, i int) error {
		if err := task(worker, i); err != nil {
			return err
		}
		r.Done(1)
		return nil
	})
}

// Each is For with scratch space for each worker.
func (r *Run) Each(ctx context.Context, n int, task func(w *work.Scratch, i int) error) error {
	workers := make([]*work.Scratch, r.Workers)
	return r.For(ctx, n, func(worker, i int) error {
		if workers[worker] == nil {
			workers[worker] = work.New(r.Backend)
		}
		w := workers[worker]
		if err := task(w, i); err != nil {
			return err
		}
		return w.Err
	})
}

// Expect adds to the tasks that the run will do. Call it before any starts.
func (r *Run) Expect(tasks int) { r.total += int64(tasks) }

// Done reports that some tasks are finished.
func (r *Run) Done(tasks int) {
	if r.report != nil {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.done += int64(tasks)
		r.report(r.done, r.total)
	}
}

// Finish reports that the tasks which were expected, and not needed, are done too. It lets go of the
// callback, which the caller may have made unusable by the time that a fit is used again.
func (r *Run) Finish() {
	if r.done < r.total {
		r.Done(int(r.total - r.done))
	}
	r.report = nil
}

// Again returns a new run with the same options.
func (r *Run) Again(tasks int) *Run {
	return &Run{Backend: r.Backend, Workers: r.Workers, report: r.report, total: int64(tasks)}
}

// Silent returns a new run with the same options that reports no progress.
func (r *Run) Silent() *Run { return &Run{Backend: r.Backend, Workers: r.Workers} }

// Warnings returns the backend's warning, if it has one.
func (r *Run) Warnings() []string { return BackendWarnings(r.Backend) }

// BackendWarnings is that for any backend.
func BackendWarnings(backend blas.Backend) []string {
	if warning := backend.Info().Warning; warning != "" {
		return []string{warning}
	}
	return nil
}
