package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// rowSize is the bytes in a row of the state, the table or the output: eight lanes.
const rowSize = 8 * floatSize

// The lengths of package random's Taylor series.
const (
	logTerms = 10
	sinTerms = 8
	cosTerms = 9
)

// normals generates the vector forms of package random's portable, operation for operation. Rows of the
// state, the table and the output are eight lanes wide, so the AVX2 form does half of them in a call.
func normals() {
	for _, s := range []isa{avx512, avx2} {
		function("normals"+s.name,
			"func(state *uint64, table *uint64, dst *float64, blocks int)",
			"is the vector form of portable.")
		state := param("state")
		dst := param("dst")
		g := generator{isa: s, table: param("table")}
		for i := range g.state {
			g.state[i] = s.vec()
			VMOVUPD(Mem{Base: state, Disp: rowSize * i}, g.state[i])
		}
		repeat("block", param("blocks"), func() {
			g.entry = 0
			radius := g.radius(g.next())
			g.pair(radius, g.next(), dst)
			ADDQ(U32(2*rowSize), dst)
		})
		for i, v := range g.state {
			VMOVUPD(v, Mem{Base: state, Disp: rowSize * i})
		}
		finish()
	}
}

// A generator writes the instructions for one block of normals.
type generator struct {
	isa
	state [4]reg.VecVirtual
	table reg.Register
	entry int // the table's next
}

// constant returns the table's next entry: it lists them in the order of their use.
func (g *generator) constant() Mem {
	entry := Mem{Base: g.table, Disp: rowSize * g.entry}
	g.entry++
	return entry
}

// with returns a new vector from an instruction and its sources.
func (g *generator) with(instruction func(...Op), sources ...Op) reg.VecVirtual {
	v := g.vec()
	instruction(append(sources, v)...)
	return v
}

func (g *generator) rotate(bits uint64, x reg.VecVirtual) reg.VecVirtual {
	if g.isAVX512() {
		return g.with(VPROLQ, Imm(bits), x)
	}
	high := g.with(VPSLLQ, Imm(bits), x)
	low := g.with(VPSRLQ, Imm(64-bits), x)
	return g.with(VORPD, high, low)
}

// next is xoshiro256++.
func (g *generator) next() reg.VecVirtual {
	s := g.state
	sum := g.with(VPADDQ, s[0], s[3])
	result := g.with(VPADDQ, s[0], g.rotate(23, sum))
	shifted := g.with(VPSLLQ, Imm(17), s[1])
	VXORPD(s[0], s[2], s[2])
	VXORPD(s[1], s[3], s[3])
	VXORPD(s[2], s[1], s[1])
	VXORPD(s[3], s[0], s[0])
	VXORPD(shifted, s[2], s[2])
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

// radius is √(-log u) for a uniform u. The missing factor of √2 comes with the angle.
func (g *generator) radius(bits reg.VecVirtual) reg.VecVirtual {
	fraction := g.unit(bits)
	two := g.with(VMOVUPD, g.constant())
	u := g.with(VSUBPD, fraction, two)

	// u = m·2^exponent, for m from √½ to √2.
	shifted := g.with(VPADDQ, g.constant(), u)
	exponent := g.with(VORPD, g.constant(), g.with(VPSRLQ, Imm(52), shifted))
	VSUBPD(g.constant(), exponent, exponent)
	m := g.with(VANDPD, g.constant(), shifted)
	VPADDQ(g.constant(), m, m)

	// -log m is a series in s = (m-1)/(m+1).
	one := g.constant()
	above := g.with(VADDPD, one, m)
	below := g.with(VSUBPD, one, m)
	s := g.with(VDIVPD, above, below)
	squared := g.with(VMULPD, s, s)
	log := g.with(VMULPD, s, g.horner(squared, logTerms))
	VFMADD231PD(g.constant(), exponent, log)
	return g.with(VSQRTPD, log)
}

// pair stores the two normals of a radius. The bits give their angle and their signs.
func (g *generator) pair(radius, bits reg.VecVirtual, dst reg.Register) {
	fraction := g.unit(bits)
	x := g.with(VSUBPD, g.constant(), fraction)
	squared := g.with(VMULPD, x, x)
	sin := g.with(VMULPD, x, g.horner(squared, sinTerms))
	cos := g.horner(squared, cosTerms)
	signBit := g.constant()
	difference := g.with(VSUBPD, sin, cos)
	sum := g.with(VADDPD, sin, cos)
	for i, direction := range []reg.VecVirtual{difference, sum} {
		shifted := g.with(VPSLLQ, Imm(uint64(52+i)), bits)
		sign := g.with(VANDPD, signBit, shifted)
		size := g.with(VMULPD, radius, direction)
		VMOVUPD(g.with(VXORPD, sign, size), Mem{Base: dst, Disp: rowSize * i})
	}
}
