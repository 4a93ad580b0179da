package parallel

import (
	"context"
	"errors"
	"fmt"
	"testing"
)

func TestEachTaskRunsOnce(t *testing.T) {
	for _, threads := range []int{0, 1, 3, 1 << 40} {
		runs := make([]int, 1000)
		perWorker := make([]int, Workers(threads)) // unguarded: the race detector checks exclusive use
		err := For(t.Context(), threads, len(runs), func(worker, i int) error {
			runs[i]++
			perWorker[worker]++
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		for i, n := range runs {
			if n != 1 {
				t.Fatalf("threads %d: task %d ran %d times", threads, i, n)
			}
		}
	}
}

func TestLowestErrorWins(t *testing.T) {
	for range 200 {
		err := For(t.Context(), 4, 100, func(_, i int) error {
			if i >= 40 {
				return fmt.Errorf("task %d", i)
			}
			return nil
		})
		if err == nil || err.Error() != "task 40" {
			t.Fatalf("got %v, want task 40", err)
		}
	}
}

func TestCancellationStopsTasks(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	ran := 0
	err := For(ctx, 1, 10, func(_, _ int) error {
		ran++
		cancel()
		return nil
	})
	if !errors.Is(err, context.Canceled) || ran != 1 {
		t.Fatalf("ran %d tasks with error %v", ran, err)
	}
}
