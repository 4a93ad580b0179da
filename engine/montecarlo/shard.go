package montecarlo

import (
	"encoding/json"
	"io"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/montecarlo/internal/runner"
)

// Errors that this package wraps, besides those of package engine.
var (
	// ErrFormat means that a file is no shard, is damaged, or is of a later format.
	ErrFormat = runner.ErrFormat
	// ErrMismatch means that shards are missing, repeated, unfinished or from other settings.
	ErrMismatch = runner.ErrMismatch
)

// A Shard has what some replications found.
type Shard struct {
	// Name is for messages, and is not stored.
	Name string
	// Attachment is any JSON that the caller wants stored with it.
	Attachment json.RawMessage

	state runner.State
}

// ReadShard reads what [Shard.Write] wrote. The name is for messages.
func ReadShard(name string, r io.Reader) (*Shard, error) {
	s, err := runner.ReadShard(name, r)
	if err != nil {
		return nil, err
	}
	return publicShard(s), nil
}

// Write writes the shard as JSON, in a format that every later release reads.
func (s *Shard) Write(w io.Writer) error { return s.internal().Write(w) }

// Progress returns how many of its replications the shard has, and how many it is to have.
func (s *Shard) Progress() (done, total int) { return s.state.Progress() }

// Correction returns the kind of correction for noisy betas with which the shard's replications were run, if any was.
func (s *Shard) Correction() engine.Correction { return s.state.Correction() }

func (s *Shard) internal() *runner.Shard {
	if s == nil {
		return nil
	}
	return &runner.Shard{Name: s.Name, Attachment: s.Attachment, State: s.state}
}

func publicShard(s *runner.Shard) *Shard {
	return &Shard{Name: s.Name, Attachment: s.Attachment, state: s.State}
}
