package sdf

import (
	"context"
	"math"
	"slices"

	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// testAgainstBest sets PValues for the ranked candidates, if there are enough blocks. This is ours.
//
// In truth no subset prices better than the largest model, so each is tested against that, and not against the one that
// happened to come first. A subset then takes the greatest p of those that it contains. The best models are all
// that contain the smallest of them, so they are rejected only if that one is, however many were tried.
func (s *Search) testAgainstBest(ctx context.Context, run *prepare.Run, largest *model, ranked []*candidate) error {
	if largest.method != Unbalanced || largest.rule.Count < fewestToCompare {
		return nil
	}
	c, err := largest.newContest(work.New(run.Backend))
	if err != nil {
		return err
	}
	isOutside := func(row int) bool { return !slices.Contains(largest.rows, row) }
	s.PValues = make([]float64, len(ranked))
	err = run.Silent().Each(ctx, len(ranked), func(w *work.Scratch, i int) error {
		w.Reset()
		switch rows := ranked[i].model.rows; {
		case slices.ContainsFunc(rows, isOutside): // since the whole model has no fit
			s.PValues[i] = math.NaN()
		case len(rows) == len(largest.rows):
			s.PValues[i] = 1
		default:
			s.PValues[i] = c.testGain(w, TestNested, rows, largest.rows).P
		}
		return nil
	})
	if err != nil {
		return err
	}
	s.passToSupersets(ranked)
	return nil
}

func (s *Search) passToSupersets(ranked []*candidate) {
	// A subset's key has a bit for each factor that may come and go.
	free := slices.DeleteFunc(slices.Clone(s.Factors), func(name string) bool { return slices.Contains(s.Keep, name) })
	keys := make([]int, len(ranked))
	greatest := make([]float64, 1<<len(free))
	for i, c := range ranked {
		for bit, name := range free {
			if slices.Contains(c.model.factors, name) {
				keys[i] |= 1 << bit
			}
		}
		if !math.IsNaN(s.PValues[i]) {
			greatest[keys[i]] = s.PValues[i]
		}
	}
	for key := range greatest {
		for bit := range free {
			greatest[key] = max(greatest[key], greatest[key&^(1<<bit)])
		}
	}
	for i, key := range keys {
		s.PValues[i] = max(s.PValues[i], greatest[key])
	}
}
