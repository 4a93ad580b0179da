package runner

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/random"
)

// draws is the version of the way in which samples are drawn.
// A change to it keeps old shards from merging with new ones.
const draws = 1

// A Replication is one draw of a case, on one worker.
type Replication struct {
	// Random is the stream of this draw of this case.
	Random *random.Stream
	// Context and Engine are for the estimators, which get one thread.
	Context context.Context
	Engine  engine.Options
	// Data is what the case drew.
	Data any
	// Room is memory for a draw, which is kept from one replication to the next.
	Room []float64

	values []float64 // what the present estimator has recorded
	w      *work.Scratch
}

// Scratch returns space that lasts until the next call.
func (r *Replication) Scratch() *work.Scratch {
	if r.w == nil || r.w.Err != nil {
		r.w = work.New(r.Engine.Backend)
	}
	r.w.Reset()
	return r.w
}

// Take returns n values of Room, of any content, which last until the next call.
func (r *Replication) Take(n int) []float64 {
	r.Room = slices.Grow(r.Room[:0], n)[:n]
	return r.Room
}

// Record fills the estimator's next columns.
func (r *Replication) Record(values ...float64) { r.values = append(r.values, values...) }

// RecordIf records one or zero.
func (r *Replication) RecordIf(happened bool) { r.Record(work.Indicator(happened)) }

// RecordCoefficient records an estimate, its standard error, and whether its interval holds the truth.
func (r *Replication) RecordCoefficient(c engine.Coefficient, truth float64) {
	r.Record(c.Estimate, c.SE)
	r.RecordIf(c.Lower <= truth && truth <= c.Upper)
}

// An outcome is what a replication found in all the cases.
type outcome struct {
	values   []float64 // one for each column, and NaN where an estimator failed
	failures []Failure
}

// run does the replication with some number. It returns an error only for options that no replication could meet.
func (r *Replication) run(d *Design, seed uint64, number int) (outcome, error) {
	found := outcome{values: slices.Repeat([]float64{math.NaN()}, d.columns)}
	for _, t := range d.trials {
		r.Random = random.New([4]uint64{seed, uint64(number), t.key[0], t.key[1]})
		drawErr := t.Draw(r)
		for _, a := range t.arms {
			err := drawErr
			if drawErr == nil {
				err = r.try(found.values[a.first:a.end], a)
			}
			if errors.Is(err, engine.ErrOptions) {
				return found, fmt.Errorf("%s, %s: %w", t.title, a.name, err)
			}
			if err != nil {
				failure := Failure{Case: t.title, Estimator: a.name, Count: 1, First: number, Error: err.Error()}
				found.failures = append(found.failures, failure)
			}
		}
	}
	return found, nil
}

// try runs an estimator. It fills dst with a number for each of its columns, or else returns an error.
func (r *Replication) try(dst []float64, a arm) error {
	r.values = r.values[:0]
	if err := a.estimate(r); err != nil {
		return err
	}
	notFinite := func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }
	if len(r.values) != len(dst) || slices.ContainsFunc(r.values, notFinite) {
		return fmt.Errorf("%w: an estimate, a standard error or a test is missing", engine.ErrNotIdentified)
	}
	copy(dst, r.values)
	return nil
}
