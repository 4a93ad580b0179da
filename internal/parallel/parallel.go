// Package parallel runs numbered tasks on a fixed number of goroutines.
package parallel

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// Workers returns how many goroutines to use when the caller asks for threads:
// every core for zero or less, and never more than can run at once by much.
func Workers(threads int) int {
	cores := runtime.GOMAXPROCS(0)
	if threads <= 0 {
		return cores
	}
	return min(threads, 4*cores)
}

// For calls task(worker, i) for each i below n. No two calls with the same
// worker, which is below Workers(threads), run at once, so it can index scratch space.
//
// Tasks start in order and none starts after a failure, so the error returned,
// that of the lowest task, does not depend on scheduling.
func For(ctx context.Context, threads, n int, task func(worker, i int) error) error {
	var (
		next     atomic.Int64
		mu       sync.Mutex // guards the next two
		failedAt = n
		failure  error
		group    sync.WaitGroup
	)
	work := func(worker int) {
		fail := func(i int, err error) {
			next.Store(int64(n))
			mu.Lock()
			if i < failedAt {
				failedAt = i
				failure = err
			}
			mu.Unlock()
		}
		for {
			i := int(next.Add(1)) - 1
			if i >= n {
				return
			}
			if err := ctx.Err(); err != nil {
				fail(i, err)
				return
			}
			if err := task(worker, i); err != nil {
				fail(i, err)
				return
			}
		}
	}
	for worker := 1; worker < min(Workers(threads), n); worker++ {
		group.Go(func() { work(worker) })
	}
	work(0)
	group.Wait()
	return failure
}
