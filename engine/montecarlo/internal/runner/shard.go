package runner

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/apm/apm/blas"
)

// ErrMismatch means that shards are missing, repeated, unfinished or from other settings.
var ErrMismatch = errors.New("the shards do not match")

// A Shard has what some replications found.
type Shard struct {
	// Name is for messages, and is not stored.
	Name string
	// Attachment is any JSON that the caller wants stored with it.
	Attachment json.RawMessage
	State      State
}

// State is a shard's own part of the file.
type State struct {
	Experiment   string    `json:"experiment"`
	Settings     []Setting `json:"settings"`
	Draws        int       `json:"draws"`        // the version of the way in which samples were drawn
	Replications int       `json:"replications"` // in all the shards together
	Index        int       `json:"shard"`
	Count        int       `json:"shards"`
	Done         int       `json:"done"`    // of this shard's replications
	Kernels      []string  `json:"kernels"` // on which they ran
	Failures     []Failure `json:"failures"`
	Formulas     []formula `json:"formulas"`
	Columns      int       `json:"columns"`
	Values       values    `json:"values"`
}

// newShard returns one with no replications yet.
func newShard(d *Design, opts Options, backend blas.Info) *Shard {
	return &Shard{State: State{
		Experiment:   d.Name,
		Settings:     d.settings,
		Draws:        draws,
		Replications: opts.Replications,
		Index:        opts.Shard,
		Count:        opts.Shards,
		Kernels:      []string{fmt.Sprintf("%v (%s)", backend.Kind, backend.Kernels)},
		Formulas:     d.formulas,
		Columns:      d.columns,
	}}
}

// bounds returns the numbers of the shard's replications.
func (s *State) bounds() (first, end int) {
	start := func(index int) int { return int(int64(index) * int64(s.Replications) / int64(s.Count)) }
	return start(s.Index), start(s.Index + 1)
}

// Progress returns how many of its replications the shard has, and how many it is to have.
func (s *State) Progress() (done, total int) {
	if s.Count == 0 {
		return 0, 0
	}
	first, end := s.bounds()
	return s.Done, end - first
}

// difference says how another shard's run is not this one's, or returns "".
func (s *State) difference(other *State) string {
	if s.Experiment != other.Experiment {
		return fmt.Sprintf("the experiment %s, not %s", other.Experiment, s.Experiment)
	}
	for i := range min(len(s.Settings), len(other.Settings)) {
		own, its := s.Settings[i], other.Settings[i]
		if own.Name != its.Name {
			return fmt.Sprintf("%s %s, not %s %s", its.Name, its.Value, own.Name, own.Value)
		}
		if own.Value != its.Value {
			return fmt.Sprintf("%s %s, not %s", its.Name, its.Value, own.Value)
		}
	}
	if s.Count != other.Count {
		return fmt.Sprintf("%d shards, not %d", other.Count, s.Count)
	}
	// The truth in a formula may differ by rounding, from one processor to another.
	alike := func(a, b formula) bool { return a.Label == b.Label && a.Kind == b.Kind && a.Column == b.Column }
	sameDraws := s.Draws == other.Draws && s.Replications == other.Replications
	sameFigures := s.Columns == other.Columns && slices.EqualFunc(s.Formulas, other.Formulas, alike)
	if !sameDraws || !sameFigures {
		return "other draws or figures, from another release"
	}
	return ""
}

func (s *Shard) title() string {
	if s.Name != "" {
		return s.Name
	}
	return fmt.Sprintf("shard %d/%d", s.State.Index, s.State.Count)
}

// resume takes over the replications of an earlier state of the same shard.
func (s *Shard) resume(earlier *Shard) error {
	now, then := &s.State, &earlier.State
	difference := now.difference(then)
	if difference == "" && then.Index != now.Index {
		difference = fmt.Sprintf("shard %d, not %d", then.Index, now.Index)
	}
	if difference != "" {
		return fmt.Errorf("%w: %s is from a run with %s", ErrMismatch, earlier.title(), difference)
	}
	now.Done = then.Done
	now.Values = slices.Clone(then.Values)
	now.Failures = slices.Clone(then.Failures)
	now.Kernels = union(then.Kernels, now.Kernels)
	return nil
}

// snapshot returns a copy to give away, which shares only the values that will not change.
func (s *Shard) snapshot() *Shard {
	copied := *s
	copied.State.Values = slices.Clip(s.State.Values)
	copied.State.Failures = slices.Clone(s.State.Failures)
	return &copied
}

func union(a, b []string) []string {
	all := slices.Concat(a, b)
	slices.Sort(all)
	return slices.Compact(all)
}
