// Package random has numbered streams of random numbers, with a fast way to draw many normals.
// Those normals are the same, bit for bit, on every processor, so that a cluster's nodes may differ.
package random

import (
	"encoding/binary"
	"math/rand/v2"
)

// A Stream is not safe for concurrent use.
type Stream struct {
	*rand.Rand
	state state
	fill  filler
}

// A filler writes whole blocks of normals.
type filler func(s *state, dst []float64)

// A form is the filler for one instruction set.
type form struct {
	name string
	fill filler
}

// forms returns those that this processor can run, fastest first.
func forms() []form { return append(vectorForms(), form{"portable", portable}) }

var fastest = forms()[0].fill

// New returns the stream of a key. ChaCha8 seeds it, so that the streams of near keys are unrelated.
func New(key [4]uint64) *Stream {
	var bytes [32]byte
	for i, x := range key {
		binary.LittleEndian.PutUint64(bytes[8*i:], x)
	}
	seeds := rand.NewChaCha8(bytes)
	source := rand.NewPCG(seeds.Uint64(), seeds.Uint64())
	s := &Stream{Rand: rand.New(source), fill: fastest}
	for word := range s.state {
		for lane := range lanes {
			s.state[word][lane] = seeds.Uint64()
		}
	}
	return s
}

// Normals fills dst with standard normals. They have 52 random bits in each of radius and angle,
// and so reach 8.5 in size.
func (s *Stream) Normals(dst []float64) {
	const most = 1 << 16 // assembly cannot be preempted
	for len(dst) >= block {
		n := min(len(dst), most) / block * block
		s.fill(&s.state, dst[:n])
		dst = dst[n:]
	}
	if len(dst) > 0 {
		var last [block]float64
		portable(&s.state, last[:])
		copy(dst, last[:])
	}
}
