package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// kernels generates blas/internal/kernel. Each tile's accumulators, one row of
// B and a broadcast must fit the register file: 32 vectors, or 16 with AVX2.
func kernels() {
	type shape struct{ rows, vectors int }
	for _, s := range []shape{{8, 1}, {8, 2}, {8, 3}, {6, 1}, {6, 2}, {6, 3}, {6, 4}, {4, 1}, {4, 2}, {4, 3}, {4, 4}} {
		tile(avx512, s.rows, s.vectors)
	}
	for _, s := range []shape{{4, 1}, {4, 2}, {4, 3}, {2, 1}, {2, 2}, {2, 3}, {2, 4}} {
		tile(avx2, s.rows, s.vectors)
	}
	for vectors := 1; vectors <= 4; vectors++ {
		tile(avx512, 2, vectors)
		tile(avx512, 1, vectors)
		tile(avx2, 1, vectors)
	}
	pack(avx512)
	pack(avx2)
	lanes(avx512)
	lanes(avx2)
}

// tile generates a kernel.Tile of so many rows, each so many vectors wide.
func tile(s isa, rows, vectors int) {
	function(fmt.Sprintf("tile%dx%d%s", rows, vectors*s.lanes, s.name),
		"func(depth int, a *float64, aStep int, b *float64, bStep int, c *float64, cStride int, ahead [][]float64)",
		"is a Tile.")
	depth := param("depth")
	a := param("a")
	aStep := stride("aStep")
	b := param("b")
	bStep := stride("bStep")
	sums := s.zeros(rows * vectors)
	ahead, aheadCount := sliceParam("ahead")
	repeat("step", depth, func() {
		prefetch(depth, ahead, aheadCount)
		row := make([]reg.VecVirtual, vectors)
		for j := range row {
			row[j] = s.vec()
			VMOVUPD(s.at(b, j), row[j])
		}
		for i := range rows {
			x := s.vec()
			VBROADCASTSD(Mem{Base: a, Disp: floatSize * i}, x)
			for j := range row {
				VFMADD231PD(row[j], x, sums[i*vectors+j])
			}
		}
		ADDQ(aStep, a)
		ADDQ(bStep, b)
	})
	c := param("c")
	cStride := stride("cStride")
	for i := range rows {
		for j := range vectors {
			addTo(s.at(c, j), sums[i*vectors+j])
		}
		ADDQ(cStride, c)
	}
	finish()
}

// pack generates a kernel.Pack. It loads under a mask, so that it never touches memory past a row's end.
func pack(s isa) {
	const vectors = 4
	function("pack"+s.name,
		"func(dst *float64, dstStride int, sum *float64, rows [][]float64, offset int, mask *int64)",
		"is a Pack.")
	dst := param("dst")
	dstStride := stride("dstStride")
	offset := stride("offset")
	mask := param("mask")
	rows, count := sliceParam("rows")
	masks := make([]reg.Register, vectors)
	for j := range masks {
		masks[j] = s.vec()
		VMOVUPD(s.at(mask, j), masks[j])
		if s.isAVX512() {
			k := K()
			VPMOVQ2M(masks[j], k)
			masks[j] = k
		}
	}
	turns := 0
	if s.isAVX512() { // which has the registers
		turns = 5
	}
	sums := s.zeros((1 + turns) * vectors)
	repeat("row", count, func() {
		src := GP64()
		MOVQ(Mem{Base: rows}, src)
		ADDQ(offset, src)
		for j := range vectors {
			x := s.vec()
			if s.isAVX512() {
				VMOVUPD_Z(s.at(src, j), masks[j], x)
			} else {
				VMASKMOVPD(s.at(src, j), masks[j], x)
			}
			VMOVUPD(x, s.at(dst, j))
			VADDPD(x, sums[j], sums[j])
			for k := range turns {
				turned := x
				if k > 0 {
					turned = s.vec()
					VALIGNQ(Imm(uint64(k)), x, x, turned)
				}
				VFMADD231PD(x, turned, sums[(1+k)*vectors+j])
			}
		}
		ADDQ(Imm(sliceHeader), rows)
		ADDQ(dstStride, dst)
	})
	sum := param("sum")
	for k := range 1 + turns {
		for j := range vectors {
			addTo(s.at(sum, j), sums[k*vectors+j])
		}
		ADDQ(dstStride, sum)
	}
	finish()
}

// prefetch asks for the first 32 values of the next of the rows on every other
// step. Spread out so, the requests never fill the miss queue and stall the FMAs.
func prefetch(step, rows, count reg.Register) {
	TESTQ(count, count)
	JE(LabelRef("fetched"))
	TESTQ(U32(1), step)
	JNE(LabelRef("fetched"))
	src := GP64()
	MOVQ(Mem{Base: rows}, src)
	for _, offset := range []int{0, 64, 128, 192, 248} {
		PREFETCHT0(Mem{Base: src, Disp: offset})
	}
	ADDQ(Imm(sliceHeader), rows)
	DECQ(count)
	Label("fetched")
}
