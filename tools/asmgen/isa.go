package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Sizes, in bytes.
const (
	floatSize   = 8
	sliceHeader = 24
)

// isa is what differs between the vector instruction sets.
type isa struct {
	name  string
	lanes int // float64 values in a vector
	vec   func() reg.VecVirtual
}

var (
	avx2   = isa{name: "AVX2", lanes: 4, vec: YMM}
	avx512 = isa{name: "AVX512", lanes: 8, vec: ZMM}
)

func (s isa) isAVX512() bool { return s.name == avx512.name }

// at addresses the i-th vector from base.
func (s isa) at(base reg.Register, i int) Mem {
	return Mem{Base: base, Disp: i * s.lanes * floatSize}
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

// function starts a routine whose pointer arguments do not escape.
func function(name, signature, doc string) {
	TEXT(name, NOSPLIT, signature)
	Pragma("noescape")
	Doc(name + " " + doc)
}

// param loads an argument into a new register.
func param(name string) reg.Register { return Load(Param(name), GP64()) }

// sliceParam loads the address and the length of a slice.
func sliceParam(name string) (base, length reg.Register) {
	base = Load(Param(name).Base(), GP64())
	length = Load(Param(name).Len(), GP64())
	return base, length
}

// constant loads a number into a new register.
func constant(v uint32) reg.GPVirtual {
	r := GP64()
	MOVQ(U32(v), r)
	return r
}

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

// finish returns from a routine that has used wide vectors.
func finish() {
	VZEROUPPER()
	RET()
}
