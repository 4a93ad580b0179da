package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// isa is what differs between the vector instruction sets.
type isa struct {
	name  string
	lanes int // float64 values in a vector
	vec   func() reg.VecVirtual
}

var (
	avx2   = isa{"AVX2", 4, YMM}
	avx512 = isa{"AVX512", 8, ZMM}
)

// at addresses the i-th vector from base.
func (s isa) at(base reg.Register, i int) Mem {
	return Mem{Base: base, Disp: i * s.lanes * 8}
}

// zeros returns n cleared vectors.
func (s isa) zeros(n int) []reg.VecVirtual {
	v := make([]reg.VecVirtual, n)
	for i := range v {
		v[i] = s.vec()
		VXORPD(v[i], v[i], v[i])
	}
	return v
}

// addTo adds v to the vector in memory, and overwrites v.
func addTo(m Mem, v reg.VecVirtual) {
	VADDPD(m, v, v)
	VMOVUPD(v, m)
}

func function(name, signature, doc string) {
	TEXT(name, NOSPLIT, signature)
	Pragma("noescape")
	Doc(name + " " + doc)
}

func param(name string) reg.Register { return Load(Param(name), GP64()) }

// stride loads a count of float64 values as a count of bytes.
func stride(name string) reg.Register {
	r := param(name)
	SHLQ(Imm(3), r)
	return r
}

// repeat runs body count times; count must be positive.
func repeat(label string, count reg.Register, body func()) {
	Label(label)
	body()
	DECQ(count)
	JNZ(LabelRef(label))
}

func finish() {
	VZEROUPPER()
	RET()
}
