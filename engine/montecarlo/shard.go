package montecarlo

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
)

// Errors that this package wraps, besides those of package engine.
var (
	// ErrFormat means that a file is no shard, is damaged, or is of a later format.
	ErrFormat = errors.New("not a readable shard")
	// ErrMismatch means that shards are missing, repeated, unfinished or from other settings.
	ErrMismatch = errors.New("the shards do not match")
)

// shardFormat is the version of the file.
const shardFormat = 1

// A Shard has what some replications found.
type Shard struct {
	// Name is for messages, and is not stored.
	Name string
	// Attachment is any JSON that the caller wants stored with it.
	Attachment json.RawMessage

	state state
}

// state is a shard's own part of the file.
type state struct {
	Experiment   string    `json:"experiment"`
	Settings     []Setting `json:"settings"`
	Draws        int       `json:"draws"`
	Replications int       `json:"replications"`
	Index        int       `json:"shard"`
	Count        int       `json:"shards"`
	Done         int       `json:"done"`
	Kernels      []string  `json:"kernels"`
	Failures     []Failure `json:"failures"`
	Formulas     []formula `json:"formulas"`
	Columns      int       `json:"columns"`
	Values       values    `json:"values"`
}

// values has the columns of each replication in turn, and NaN where an estimator failed.
type values []float64

func (v values) MarshalJSON() ([]byte, error) {
	bytes := make([]byte, 0, 8*len(v))
	for _, x := range v {
		bytes = binary.LittleEndian.AppendUint64(bytes, math.Float64bits(x))
	}
	return json.Marshal(bytes)
}

func (v *values) UnmarshalJSON(text []byte) error {
	var bytes []byte
	err := json.Unmarshal(text, &bytes)
	for ; len(bytes) >= 8; bytes = bytes[8:] {
		*v = append(*v, math.Float64frombits(binary.LittleEndian.Uint64(bytes)))
	}
	return err
}

type shardFile struct {
	Format   int             `json:"apm_shard"`
	Checksum string          `json:"sha256"`
	Body     json.RawMessage `json:"body"`
}

type shardBody struct {
	Attachment json.RawMessage `json:"attachment,omitempty"`
	State      *state          `json:"state"`
}

// Write writes the shard as JSON, in a format that every later release reads.
func (s *Shard) Write(w io.Writer) error {
	text, err := json.Marshal(shardBody{s.Attachment, &s.state})
	if err != nil {
		return err
	}
	return json.NewEncoder(w).Encode(shardFile{shardFormat, fmt.Sprintf("%x", sha256.Sum256(text)), text})
}

// ReadShard reads what [Shard.Write] wrote. The name is for messages.
func ReadShard(name string, r io.Reader) (*Shard, error) {
	var file shardFile
	s, problem, decoder := &Shard{Name: name}, "", json.NewDecoder(r)
	body := shardBody{State: &s.state}
	switch err := decoder.Decode(&file); {
	case errors.Is(err, io.ErrUnexpectedEOF):
		problem = "it is cut short"
	case file.Format > shardFormat:
		problem = fmt.Sprintf("its format is %d, and this release reads up to %d; upgrade apm", file.Format, shardFormat)
	case err != nil || file.Format < 1:
		problem = "it is some other file"
	case decoder.More():
		problem = "it has more after the shard; keep each in a file of its own"
	case file.Checksum != fmt.Sprintf("%x", sha256.Sum256(file.Body)) || json.Unmarshal(file.Body, &body) != nil || !s.sound():
		problem = "it is damaged, or has been edited"
	default:
		s.Attachment = body.Attachment
		return s, nil
	}
	return nil, fmt.Errorf("%s is %w: %s", name, ErrFormat, problem)
}

func (s *Shard) sound() bool {
	c := s.state
	if c.Index < 0 || c.Index >= c.Count || c.Count > c.Replications || c.Columns < 1 || c.Replications > maxValues/c.Columns {
		return false
	}
	first, end := s.bounds()
	return c.Done >= 0 && c.Done <= end-first && len(c.Values) == c.Done*c.Columns && !slices.ContainsFunc(c.Formulas, func(f formula) bool {
		return min(f.Column, f.Null) < 0 || max(f.Column, f.Null) >= c.Columns || statistics[f.Kind] == nil
	})
}

// bounds returns the shard's replications.
func (s *Shard) bounds() (first, end int) {
	c := s.state
	return int(int64(c.Index) * int64(c.Replications) / int64(c.Count)), int(int64(c.Index+1) * int64(c.Replications) / int64(c.Count))
}

// Progress returns how many of its replications the shard has, and how many it is to have.
func (s *Shard) Progress() (done, total int) {
	if s.state.Count == 0 {
		return 0, 0
	}
	first, end := s.bounds()
	return s.state.Done, end - first
}

func (s *Shard) title() string {
	if s.Name != "" {
		return s.Name
	}
	return fmt.Sprintf("shard %d/%d", s.state.Index, s.state.Count)
}

// difference says how another shard's run is not this one's, or returns "".
func (s *Shard) difference(other *Shard) string {
	own, its := s.state, other.state
	if own.Experiment != its.Experiment {
		return fmt.Sprintf("the experiment %s, not %s", its.Experiment, own.Experiment)
	}
	for i := range min(len(own.Settings), len(its.Settings)) {
		if a, b := own.Settings[i], its.Settings[i]; a.Name != b.Name {
			return fmt.Sprintf("%s %s, not %s %s", b.Name, b.Value, a.Name, a.Value)
		} else if a != b {
			return fmt.Sprintf("%s %s, not %s", b.Name, b.Value, a.Value)
		}
	}
	// The truth in a formula may differ by rounding, from one processor to another.
	alike := func(a, b formula) bool { return a.Label == b.Label && a.Kind == b.Kind && a.Column == b.Column }
	switch {
	case own.Count != its.Count:
		return fmt.Sprintf("%d shards, not %d", its.Count, own.Count)
	case own.Draws != its.Draws || own.Columns != its.Columns || own.Replications != its.Replications || !slices.EqualFunc(own.Formulas, its.Formulas, alike):
		return "other draws or figures, from another release"
	}
	return ""
}

func (s *Shard) resume(earlier *Shard) error {
	difference := s.difference(earlier)
	if difference == "" && earlier.state.Index != s.state.Index {
		difference = fmt.Sprintf("shard %d, not %d", earlier.state.Index, s.state.Index)
	}
	if difference != "" {
		return fmt.Errorf("%w: %s is from a run with %s", ErrMismatch, earlier.title(), difference)
	}
	c := earlier.state
	s.state.Done, s.state.Values, s.state.Failures, s.state.Kernels = c.Done, slices.Clone(c.Values), slices.Clone(c.Failures), union(c.Kernels, s.state.Kernels)
	return nil
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}
