package dapm

import (
	"context"
	"fmt"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// A periodRange is the periods from first up to end.
type periodRange struct{ first, end int }

func (s *sample) everyPeriod() periodRange { return periodRange{end: s.numPeriods()} }

// A solver finds the prices of risk, and their covariance, from the sums over assets.
type solver func(raw *sums) (solution, error)

// A solution is an estimate, with what it came from.
type solution struct {
	estimate *estimate
	system   *system
	total    *sums     // after the correction
	keep     []float64 // 1 in the periods that entered, and otherwise 0
}

// solveAssets is the pass over the assets, and all that follows from its sums. It sets the model's estimate.
func (m *model) solveAssets(
	ctx context.Context, fit *Fit, source betaSource, counted periodRange, solve solver,
) (solution, error) {
	raw, err := m.sumAssets(ctx, source, counted)
	if err != nil {
		return solution{}, err
	}
	solved, err := solve(raw)
	if err != nil {
		return solution{}, err
	}
	m.estimate = solved.estimate
	m.reportUse(fit, solved.total, solved.keep)
	m.measureSuspects(fit, source, raw, solve)
	return solved, nil
}

// sumAssets is the pass over the market. An asset counts as used if it has a beta in the given periods.
func (s *sample) sumAssets(ctx context.Context, source betaSource, counted periodRange) (*sums, error) {
	ledger := &ledger{fresh: s.emptySums, waiting: map[int]*sums{}}
	chunks := make([]*sums, s.market.Tasks())
	err := s.market.EachAsset(ctx, s.run, func(w *work.Scratch, task, i int) {
		first, end := s.market.Chunk(task)
		if i == first {
			chunks[task] = ledger.take()
		}
		if b := source.betas(w, i); b != nil {
			chunks[task].add(w, b, counted)
		}
		if i == end-1 {
			ledger.post(task, chunks[task])
		}
	})
	if err != nil {
		return nil, err
	}
	total := ledger.total
	if !isFinite(floats.Norm(total.values(), 1)) {
		return nil, s.notIdentified(blas.ErrNotFinite)
	}
	if total.tally.assets < s.numRisks() {
		return nil, fmt.Errorf("%w: only %d assets have betas, and %d returns have none because the regressors "+
			"around them are collinear", engine.ErrTooFewObservations, total.tally.assets, total.tally.singular)
	}
	return total, nil
}

// A ledger adds up the chunks in their order as they finish, so that threads change no result. It uses their memory
// again, since on daily data each takes megabytes.
type ledger struct {
	fresh func() *sums

	mu      sync.Mutex
	total   *sums
	next    int           // the task whose chunk is to be added next
	waiting map[int]*sums // the chunks that finished before their turn, by task
	spare   []*sums
}

// take returns zeros for a chunk to fill.
func (l *ledger) take() *sums {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.spare) == 0 {
		return l.fresh()
	}
	chunk := l.spare[0]
	l.spare = l.spare[1:]
	return chunk
}

// post takes a finished chunk, and adds up all whose turn has come.
func (l *ledger) post(task int, chunk *sums) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.waiting[task] = chunk
	for l.waiting[l.next] != nil {
		l.addToTotal(l.waiting[l.next])
		delete(l.waiting, l.next)
		l.next++
	}
}

func (l *ledger) addToTotal(chunk *sums) {
	if l.total == nil {
		l.total = chunk
		return
	}
	floats.Add(l.total.values(), chunk.values())
	l.total.tally.merge(chunk.tally)
	chunk.all.Zero()
	chunk.tally = tally{}
	l.spare = append(l.spare, chunk)
}
