package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// normals generates the vector forms of package random's portable, operation for operation. Rows of the
// state, the table and the output are eight lanes wide, so the AVX2 form does half of them in a call.
func normals() {
	for _, s := range []isa{avx512, avx2} {
		function("normals"+s.name, "func(state *uint64, table *uint64, dst *float64, blocks int)", "is the vector form of portable.")
		state, dst := param("state"), param("dst")
		g := generator{isa: s, table: param("table")}
		for i := range g.state {
			g.state[i] = s.vec()
			VMOVUPD(Mem{Base: state, Disp: 64 * i}, g.state[i])
		}
		repeat("block", param("blocks"), func() {
			g.entry = 0
			g.pair(g.radius(g.next()), g.next(), dst)
			ADDQ(U32(128), dst)
		})
		for i, v := range g.state {
			VMOVUPD(v, Mem{Base: state, Disp: 64 * i})
		}
		finish()
	}
}

type generator struct {
	isa
	state [4]reg.VecVirtual
	table reg.Register
	entry int
}

// constant returns the table's next entry: it lists them in the order of their use.
func (g *generator) constant() Mem {
	g.entry++
	return Mem{Base: g.table, Disp: 64 * (g.entry - 1)}
}

// with returns a new vector from an instruction and its sources.
func (g *generator) with(instruction func(...Op), sources ...Op) reg.VecVirtual {
	v := g.vec()
	instruction(append(sources, v)...)
	return v
}

func (g *generator) rotate(bits uint64, x reg.VecVirtual) reg.VecVirtual {
	if g.lanes == 8 {
		return g.with(VPROLQ, Imm(bits), x)
	}
	return g.with(VORPD, g.with(VPSLLQ, Imm(bits), x), g.with(VPSRLQ, Imm(64-bits), x))
}

// next is xoshiro256++.
func (g *generator) next() reg.VecVirtual {
	s := g.state
	result, t := g.with(VPADDQ, s[0], g.rotate(23, g.with(VPADDQ, s[0], s[3]))), g.with(VPSLLQ, Imm(17), s[1])
	for _, p := range [][2]int{{2, 0}, {3, 1}, {1, 2}, {0, 3}} {
		VXORPD(s[p[1]], s[p[0]], s[p[0]])
	}
	VXORPD(t, s[2], s[2])
	VMOVUPD(g.rotate(45, s[3]), s[3])
	return result
}

// unit makes a number from 1 up to 2 of the high 52 bits.
func (g *generator) unit(bits reg.VecVirtual) reg.VecVirtual {
	return g.with(VORPD, g.constant(), g.with(VPSRLQ, Imm(12), bits))
}

func (g *generator) horner(x reg.VecVirtual, terms int) reg.VecVirtual {
	sum := g.with(VMOVUPD, g.constant())
	for range terms - 1 {
		VFMADD213PD(g.constant(), x, sum)
	}
	return sum
}

func (g *generator) radius(bits reg.VecVirtual) reg.VecVirtual {
	f := g.unit(bits)
	u := g.with(VSUBPD, f, g.with(VMOVUPD, g.constant()))
	shifted := g.with(VPADDQ, g.constant(), u)
	exponent := g.with(VORPD, g.constant(), g.with(VPSRLQ, Imm(52), shifted))
	VSUBPD(g.constant(), exponent, exponent)
	m := g.with(VANDPD, g.constant(), shifted)
	VPADDQ(g.constant(), m, m)
	one := g.constant()
	s := g.with(VDIVPD, g.with(VADDPD, one, m), g.with(VSUBPD, one, m))
	log := g.with(VMULPD, s, g.horner(g.with(VMULPD, s, s), 10))
	VFMADD231PD(g.constant(), exponent, log)
	return g.with(VSQRTPD, log)
}

func (g *generator) pair(radius, bits reg.VecVirtual, dst reg.Register) {
	f := g.unit(bits)
	x := g.with(VSUBPD, g.constant(), f)
	squared := g.with(VMULPD, x, x)
	sin := g.with(VMULPD, x, g.horner(squared, 8))
	cos, sign := g.horner(squared, 9), g.constant()
	for i, z := range []reg.VecVirtual{g.with(VSUBPD, sin, cos), g.with(VADDPD, sin, cos)} {
		flip := g.with(VANDPD, sign, g.with(VPSLLQ, Imm(uint64(52+i)), bits))
		VMOVUPD(g.with(VXORPD, flip, g.with(VMULPD, radius, z)), Mem{Base: dst, Disp: 64 * i})
	}
}
