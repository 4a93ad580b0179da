package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// lanes generates the element-wise routines of kernel.Lanes.
func lanes(s isa) {
	laneProducts(s, "addProducts", false)
	laneProducts(s, "eliminate", true)
	laneSum(s)
	lanePivot(s)
	laneAngle(s)
	laneRotate(s)
}

// A width is how much one pass of a loop handles: some vectors, or one scalar.
type width struct {
	isa
	vectors int
	scalar  bool
}

func (w width) register() reg.VecVirtual {
	if w.scalar {
		return XMM()
	}
	return w.vec()
}

// load zeroes the upper lanes of a scalar, so that packed instructions serve it too.
func (w width) load(m Mem) reg.VecVirtual {
	x := w.register()
	if w.scalar {
		VMOVSD(m, x)
	} else {
		VMOVUPD(m, x)
	}
	return x
}

func (w width) store(x reg.VecVirtual, m Mem) {
	if w.scalar {
		VMOVSD(x, m)
	} else {
		VMOVUPD(x, m)
	}
}

// narrow returns a constant vector at this width.
func (w width) narrow(x reg.VecVirtual) reg.Register {
	if w.scalar {
		return x.AsX()
	}
	return x
}

// overLanes covers the n lanes with loops of four vectors, one vector and one
// scalar. The body addresses vector j of an array with at.
func (s isa) overLanes(body func(w width, label string, at func(base reg.Register, j int) Mem)) {
	n, offset := param("n"), constant(0)
	at := func(base reg.Register, j int) Mem {
		return Mem{Base: base, Index: offset, Scale: 1, Disp: 8 * s.lanes * j}
	}
	for i, w := range []width{{s, 4, false}, {s, 1, false}, {s, 1, true}} {
		step, label := w.vectors*s.lanes, fmt.Sprint("lanes", i)
		if w.scalar {
			step = 1
		}
		Label(label)
		CMPQ(n, U8(step))
		JL(LabelRef(label + "done"))
		body(w, label, at)
		ADDQ(U32(8*step), offset)
		SUBQ(U8(step), n)
		JMP(LabelRef(label))
		Label(label + "done")
	}
	finish()
}

func (s isa) splatFloat(bits uint64) reg.VecVirtual {
	r, x := GP64(), s.vec()
	MOVQ(U64(bits), r)
	VMOVQ(r, x.AsX())
	VBROADCASTSD(x.AsX(), x)
	return x
}

const oneBits = 0x3ff0000000000000

func laneProducts(s isa, name string, eliminate bool) {
	signature := "func(n int, dst, from *float64, depth int, a *float64, aStep int, b *float64, bStep int"
	if eliminate {
		signature += ", scale *float64"
	}
	function(name+s.name, signature+")", "is Lanes."+name+".")
	dst, from, aStep, bStep := param("dst"), param("from"), stride("aStep"), stride("bStep")
	s.overLanes(func(w width, label string, at func(reg.Register, int) Mem) {
		sums := make([]reg.VecVirtual, w.vectors)
		for j := range sums {
			sums[j] = w.load(at(from, j))
		}
		depth, a, b := param("depth"), param("a"), param("b")
		TESTQ(depth, depth)
		JE(LabelRef(label + "summed"))
		repeat(label+"term", depth, func() {
			for j, sum := range sums {
				if x, y := w.load(at(a, j)), w.load(at(b, j)); eliminate {
					VFNMADD231PD(x, y, sum)
				} else {
					VFMADD231PD(x, y, sum)
				}
			}
			ADDQ(aStep, a)
			ADDQ(bStep, b)
		})
		Label(label + "summed")
		if eliminate {
			scale := param("scale")
			for j, sum := range sums {
				VMULPD(w.load(at(scale, j)), sum, sum)
			}
		}
		for j, sum := range sums {
			w.store(sum, at(dst, j))
		}
	})
}

func laneSum(s isa) {
	function("sum"+s.name, "func(n int, dst, a, b *float64)", "is Lanes.sum.")
	dst, a, b := param("dst"), param("a"), param("b")
	s.overLanes(func(w width, _ string, at func(reg.Register, int) Mem) {
		for j := range w.vectors {
			x := w.load(at(a, j))
			VADDPD(w.load(at(b, j)), x, x)
			w.store(x, at(dst, j))
		}
	})
}

func lanePivot(s isa) {
	function("pivot"+s.name, "func(n int, pivot, diagonal, least *float64, tolerance float64)", "is Lanes.pivot.")
	pivot, diagonal, least := param("pivot"), param("diagonal"), param("least")
	tolerance, one := s.vec(), s.splatFloat(oneBits)
	VBROADCASTSD(Load(Param("tolerance"), XMM()), tolerance)
	s.overLanes(func(w width, _ string, at func(reg.Register, int) Mem) {
		for j := range w.vectors {
			const greater = 0x1e // and false for NaN
			x, floor, root := w.load(at(pivot, j)), w.load(at(diagonal, j)), w.register()
			VMULPD(w.narrow(tolerance), floor, floor)
			VSQRTPD(x, root)
			if s.name == avx512.name {
				good := K()
				VCMPPD(Imm(greater), floor, x, good)
				VDIVPD_Z(root, w.narrow(one), good, x)
			} else {
				VCMPPD(Imm(greater), floor, x, x)
				VDIVPD(root, w.narrow(one), root)
				VANDPD(root, x, x)
			}
			w.store(x, at(pivot, j))
			VMINPD(w.load(at(least, j)), x, x)
			w.store(x, at(least, j))
		}
	})
}

func laneAngle(s isa) {
	function("angle"+s.name, "func(n int, pp, qq, pq, cos, sin *float64)", "is Lanes.angle.")
	pp, qq, pq, cos, sin := param("pp"), param("qq"), param("pq"), param("cos"), param("sin")
	one, signBit, tiny := s.splatFloat(oneBits), s.splatFloat(1<<63), s.splatFloat(0x2000000000000000) // 2^-511
	s.overLanes(func(w width, _ string, at func(reg.Register, int) Mem) {
		for j := range w.vectors {
			p, q, off := w.load(at(pp, j)), w.load(at(qq, j)), w.load(at(pq, j))
			gap, tan, x := w.register(), w.register(), w.register()
			VSUBPD(p, q, gap)
			VADDPD(off, off, tan)
			VMULPD(gap, gap, x)
			VFMADD231PD(tan, tan, x)
			VSQRTPD(x, x)
			VADDPD(w.narrow(tiny), x, x)
			sign := w.register()
			VANDPD(w.narrow(signBit), gap, sign)
			VORPD(sign, x, x)
			VADDPD(gap, x, x)
			VDIVPD(x, tan, tan)
			VFNMADD231PD(tan, off, p)
			VFMADD231PD(tan, off, q)
			w.store(p, at(pp, j))
			w.store(q, at(qq, j))
			VXORPD(off, off, off)
			w.store(off, at(pq, j))
			VMOVAPD(w.narrow(one), x)
			VFMADD231PD(tan, tan, x)
			VSQRTPD(x, x)
			VDIVPD(x, w.narrow(one), x)
			w.store(x, at(cos, j))
			VMULPD(tan, x, x)
			w.store(x, at(sin, j))
		}
	})
}

func laneRotate(s isa) {
	function("rotate"+s.name, "func(n, count int, x *float64, xStep int, y *float64, yStep int, cos, sin *float64)", "is Lanes.rotate.")
	xStep, yStep, cos, sin := stride("xStep"), stride("yStep"), param("cos"), param("sin")
	s.overLanes(func(w width, label string, at func(reg.Register, int) Mem) {
		c, sn := make([]reg.VecVirtual, w.vectors), make([]reg.VecVirtual, w.vectors)
		for j := range w.vectors {
			c[j], sn[j] = w.load(at(cos, j)), w.load(at(sin, j))
		}
		count, x, y := param("count"), param("x"), param("y")
		repeat(label+"pair", count, func() {
			for j := range w.vectors {
				u, v, turned := w.load(at(x, j)), w.load(at(y, j)), w.register()
				VMULPD(c[j], u, turned)
				VFNMADD231PD(sn[j], v, turned)
				VMULPD(c[j], v, v)
				VFMADD231PD(sn[j], u, v)
				w.store(turned, at(x, j))
				w.store(v, at(y, j))
			}
			ADDQ(xStep, x)
			ADDQ(yStep, y)
		})
	})
}
