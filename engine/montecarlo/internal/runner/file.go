package runner

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
)

// ErrFormat means that a file is no shard, is damaged, or is of a later format.
var ErrFormat = errors.New("not a readable shard")

// shardFormat is the version of the file.
const shardFormat = 1

type shardFile struct {
	Format   int             `json:"apm_shard"`
	Checksum string          `json:"sha256"`
	Body     json.RawMessage `json:"body"`
}

type shardBody struct {
	Attachment json.RawMessage `json:"attachment,omitempty"`
	State      *State          `json:"state"`
}

// values has the columns of each replication in turn, and NaN where an estimator failed.
// The file has them as little-endian doubles, in base64.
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
	if err := json.Unmarshal(text, &bytes); err != nil {
		return err
	}
	for ; len(bytes) >= 8; bytes = bytes[8:] {
		*v = append(*v, math.Float64frombits(binary.LittleEndian.Uint64(bytes)))
	}
	return nil
}

func checksum(body []byte) string { return fmt.Sprintf("%x", sha256.Sum256(body)) }

// Write writes the shard as JSON, in a format that every later release reads.
func (s *Shard) Write(w io.Writer) error {
	body, err := json.Marshal(shardBody{Attachment: s.Attachment, State: &s.State})
	if err != nil {
		return err
	}
	return json.NewEncoder(w).Encode(shardFile{Format: shardFormat, Checksum: checksum(body), Body: body})
}

// ReadShard reads what [Shard.Write] wrote. The name is for messages.
func ReadShard(name string, r io.Reader) (*Shard, error) {
	s := &Shard{Name: name}
	if problem := s.read(r); problem != "" {
		return nil, fmt.Errorf("%s is %w: %s", name, ErrFormat, problem)
	}
	return s, nil
}

// read fills the shard from a file, or says what is wrong with that.
func (s *Shard) read(r io.Reader) (problem string) {
	const damaged = "it is damaged, or has been edited"
	var file shardFile
	decoder := json.NewDecoder(r)
	err := decoder.Decode(&file)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "it is cut short"
	case file.Format > shardFormat:
		return fmt.Sprintf("its format is %d, and this release reads up to %d; upgrade apm", file.Format, shardFormat)
	case err != nil || file.Format < 1:
		return "it is some other file"
	case decoder.More():
		return "it has more after the shard; keep each in a file of its own"
	case file.Checksum != checksum(file.Body):
		return damaged
	}
	body := shardBody{State: &s.State}
	if err := json.Unmarshal(file.Body, &body); err != nil {
		return damaged
	}
	if !s.State.sound() {
		return damaged
	}
	s.Attachment = body.Attachment
	return ""
}

// sound reports whether the counts agree, and every formula can be worked out.
func (s *State) sound() bool {
	if s.Index < 0 || s.Index >= s.Count || s.Count > s.Replications {
		return false
	}
	if s.Columns < 1 || s.Replications > maxValues/s.Columns {
		return false
	}
	done, total := s.Progress()
	if done < 0 || done > total || len(s.Values) != done*s.Columns {
		return false
	}
	for _, f := range s.Formulas {
		if min(f.Column, f.Null) < 0 || max(f.Column, f.Null) >= s.Columns || statistics[f.Kind] == nil {
			return false
		}
	}
	return true
}
