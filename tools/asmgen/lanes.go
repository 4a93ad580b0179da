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

// An addresser gives vector j of an array, at the lanes that a loop has reached.
type addresser func(base reg.Register, j int) Mem

// overLanes covers the n lanes with loops of four vectors, one vector and one
// scalar. The body addresses vector j of an array with at.
func (s isa) overLanes(body func(w width, label string, at addresser)) {
	n := param("n")
	offset := constant(0)
	at := func(base reg.Register, j int) Mem {
		return Mem{Base: base, Index: offset, Scale: 1, Disp: floatSize * s.lanes * j}
	}
	for i, w := range []width{{isa: s, vectors: 4}, {isa: s, vectors: 1}, {isa: s, vectors: 1, scalar: true}} {
		step := w.vectors * s.lanes
		if w.scalar {
			step = 1
		}
		label := fmt.Sprint("lanes", i)
		Label(label)
		CMPQ(n, U8(step))
		JL(LabelRef(label + "done"))
		body(w, label, at)
		ADDQ(U32(floatSize*step), offset)
		SUBQ(U8(step), n)
		JMP(LabelRef(label))
		Label(label + "done")
	}
	finish()
}

// splatFloat fills a vector with the float64 that has these bits.
func (s isa) splatFloat(bits uint64) reg.VecVirtual {
	r := GP64()
	x := s.vec()
	MOVQ(U64(bits), r)
	VMOVQ(r, x.AsX())
	VBROADCASTSD(x.AsX(), x)
	return x
}

// The bits of some float64 values.
const (
	oneBits  = 0x3ff0000000000000
	signBits = 1 << 63
	tinyBits = 0x2000000000000000 // 2^-511
)

func laneProducts(s isa, name string, eliminate bool) {
	signature := "func(n int, dst, from *float64, depth int, a *float64, aStep int, b *float64, bStep int"
	if eliminate {
		signature += ", scale *float64"
	}
	function(name+s.name, signature+")", "is Lanes."+name+".")
	dst := param("dst")
	from := param("from")
	aStep := stride("aStep")
	bStep := stride("bStep")
	s.overLanes(func(w width, label string, at addresser) {
		sums := make([]reg.VecVirtual, w.vectors)
		for j := range sums {
			sums[j] = w.load(at(from, j))
		}
		depth := param("depth")
		a := param("a")
		b := param("b")
		TESTQ(depth, depth)
		JE(LabelRef(label + "summed"))
		repeat(label+"term", depth, func() {
			for j, sum := range sums {
				x := w.load(at(a, j))
				y := w.load(at(b, j))
				if eliminate {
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
	dst := param("dst")
	a := param("a")
	b := param("b")
	s.overLanes(func(w width, _ string, at addresser) {
		for j := range w.vectors {
			x := w.load(at(a, j))
			VADDPD(w.load(at(b, j)), x, x)
			w.store(x, at(dst, j))
		}
	})
}

func lanePivot(s isa) {
	function("pivot"+s.name, "func(n int, pivot, diagonal, least *float64, tolerance float64)", "is Lanes.pivot.")
	pivot := param("pivot")
	diagonal := param("diagonal")
	least := param("least")
	tolerance := s.vec()
	one := s.splatFloat(oneBits)
	VBROADCASTSD(Load(Param("tolerance"), XMM()), tolerance)
	s.overLanes(func(w width, _ string, at addresser) {
		for j := range w.vectors {
			const greater = 0x1e // and false for NaN
			x := w.load(at(pivot, j))
			floor := w.load(at(diagonal, j))
			root := w.register()
			VMULPD(w.narrow(tolerance), floor, floor)
			VSQRTPD(x, root)
			if s.isAVX512() {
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
	pp := param("pp")
	qq := param("qq")
	pq := param("pq")
	cos := param("cos")
	sin := param("sin")
	one := s.splatFloat(oneBits)
	signBit := s.splatFloat(signBits)
	tiny := s.splatFloat(tinyBits)
	s.overLanes(func(w width, _ string, at addresser) {
		for j := range w.vectors {
			p := w.load(at(pp, j))
			q := w.load(at(qq, j))
			off := w.load(at(pq, j))

			// tan = 2 off / (gap + sign(gap) (√(gap² + 4 off²) + tiny)), for gap = q - p.
			gap := w.register()
			tan := w.register()
			x := w.register()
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

			// The rotation moves tan·off from p to q, and clears off.
			VFNMADD231PD(tan, off, p)
			VFMADD231PD(tan, off, q)
			w.store(p, at(pp, j))
			w.store(q, at(qq, j))
			VXORPD(off, off, off)
			w.store(off, at(pq, j))

			// cos = 1/√(1 + tan²), and sin = tan·cos.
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
	function("rotate"+s.name,
		"func(n, count int, x *float64, xStep int, y *float64, yStep int, cos, sin *float64)",
		"is Lanes.rotate.")
	xStep := stride("xStep")
	yStep := stride("yStep")
	cos := param("cos")
	sin := param("sin")
	s.overLanes(func(w width, label string, at addresser) {
		cosines := make([]reg.VecVirtual, w.vectors)
		sines := make([]reg.VecVirtual, w.vectors)
		for j := range w.vectors {
			cosines[j] = w.load(at(cos, j))
			sines[j] = w.load(at(sin, j))
		}
		count := param("count")
		x := param("x")
		y := param("y")
		repeat(label+"pair", count, func() {
			for j := range w.vectors {
				u := w.load(at(x, j))
				v := w.load(at(y, j))
				turned := w.register()
				VMULPD(cosines[j], u, turned)
				VFNMADD231PD(sines[j], v, turned)
				VMULPD(cosines[j], v, v)
				VFMADD231PD(sines[j], u, v)
				w.store(turned, at(x, j))
				w.store(v, at(y, j))
			}
			ADDQ(xStep, x)
			ADDQ(yStep, y)
		})
	})
}
