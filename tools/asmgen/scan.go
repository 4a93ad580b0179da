package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// scanners generates panel/internal/scan. Text is classified 64 bytes at
// a time into bit masks, whose set bits are then written out as offsets.
func scanners() {
	identity := GLOBL("identity", RODATA|NOPTR) // the bytes 0 to 63
	for i := range 8 {
		DATA(8*i, U64(0x0706050403020100+0x0808080808080808*uint64(i)))
	}
	scanner(avx512, identity)
	scanner(avx2, identity)
	rowLoop()
	columnLoop()
}

// An offsetWriter appends to the fields the offsets of the set bits, of which there are count.
type offsetWriter func(bits, count reg.GPVirtual)

func scanner(s isa, identity Mem) {
	function("scan"+s.name,
		"func(text *byte, blocks int, delimiter uint64, fields *uint32, records *uint32) (nFields int, nRecords int)",
		"is a scanner.")
	text := param("text")
	blocks := param("blocks")
	fields := param("fields")
	records := param("records")
	delimiter := s.splat(param("delimiter"))
	newline := s.splat(constant('\n'))
	quote := s.splat(constant('"'))
	ones := XMM()
	VPCMPEQB(ones, ones, ones)
	offset := constant(0)
	nFields := constant(0)
	quoted := constant(0) // all ones if the last block ended inside quotes
	var write offsetWriter
	if s.isAVX512() {
		write = compressOffsets(fields, nFields, offset, identity)
	} else {
		write = extractOffsets(fields, nFields, offset)
	}

	repeat("block", blocks, func() {
		at := Mem{Base: text, Index: offset, Scale: 1}
		// A carry-less product with all ones is a running XOR: 1 inside quotes.
		inside := s.equal(at, quote)
		x := XMM()
		VMOVQ(inside, x)
		VPCLMULQDQ(Imm(0), ones, x, x)
		VMOVQ(x, inside)
		XORQ(quoted, inside)
		MOVQ(inside, quoted)
		SARQ(Imm(63), quoted)

		ends := s.equal(at, newline)
		separators := s.equal(at, delimiter)
		ANDNQ(ends, inside, ends)
		ANDNQ(separators, inside, separators)
		ORQ(ends, separators)
		writeRecords(records, nFields, ends, separators)
		count := GP64()
		POPCNTQ(separators, count)
		write(separators, count)
		ADDQ(count, nFields)
		ADDQ(Imm(64), offset)
	})
	Store(nFields, Return("nFields"))
	SUBQ(param("records"), records)
	SHRQ(Imm(2), records)
	Store(records, Return("nRecords"))
	finish()
}

// writeRecords writes the number of fields up to each line end. Like the other
// writers it writes past the count, as that is cheaper than a mispredicted branch.
func writeRecords(records reg.Register, nFields, ends, separators reg.GPVirtual) {
	const unroll = 3
	out := GP64()
	count := GP64()
	MOVQ(records, out)
	POPCNTQ(ends, count)
	LEAQ(Mem{Base: records, Index: count, Scale: 4}, records)
	Label("records")
	for i := range unroll {
		n := GP64()
		BLSMSKQ(ends, n)
		ANDQ(separators, n)
		POPCNTQ(n, n)
		ADDQ(nFields, n)
		MOVL(n.As32(), Mem{Base: out, Disp: 4 * i})
		BLSRQ(ends, ends)
	}
	LEAQ(Mem{Base: out, Disp: 4 * unroll}, out)
	JNZ(LabelRef("records"))
}

// extractOffsets takes one bit at a time.
func extractOffsets(fields reg.Register, nFields, offset reg.GPVirtual) offsetWriter {
	const unroll = 12
	return func(bits, _ reg.GPVirtual) {
		out := GP64()
		LEAQ(Mem{Base: fields, Index: nFields, Scale: 4}, out)
		Label("fields")
		for i := range unroll {
			n := GP64()
			TZCNTQ(bits, n)
			ADDQ(offset, n)
			MOVL(n.As32(), Mem{Base: out, Disp: 4 * i})
			BLSRQ(bits, bits)
		}
		LEAQ(Mem{Base: out, Disp: 4 * unroll}, out)
		JNZ(LabelRef("fields"))
	}
}

// compressOffsets packs the positions of all the bits in one instruction, and widens them sixteen at a time.
func compressOffsets(fields reg.Register, nFields, offset reg.GPVirtual, identity Mem) offsetWriter {
	positions := ZMM()
	VMOVDQU64(identity, positions)
	return func(bits, count reg.GPVirtual) {
		k := K()
		packed := ZMM()
		base := ZMM()
		wide := ZMM()
		out := GP64()
		KMOVQ(bits, k)
		VPCOMPRESSB_Z(positions, k, packed)
		VPBROADCASTD(offset.As32(), base)
		LEAQ(Mem{Base: fields, Index: nFields, Scale: 4}, out)
		MOVQ(count, bits)
		Label("fields")
		VPMOVZXBD(packed.AsX(), wide)
		VPADDD(base, wide, wide)
		VMOVDQU32(wide, Mem{Base: out})
		VALIGND(Imm(4), packed, packed, packed)
		ADDQ(Imm(64), out)
		SUBQ(Imm(16), bits)
		JG(LabelRef("fields"))
	}
}

// splat fills a vector with the low byte of r.
func (s isa) splat(r reg.Register) reg.VecVirtual {
	v := s.vec()
	VMOVQ(r, v.AsX())
	VPBROADCASTB(v.AsX(), v)
	return v
}

// equal returns one bit for each of the 64 bytes at m that equals the byte in v.
func (s isa) equal(m Mem, v reg.VecVirtual) reg.GPVirtual {
	bits := GP64()
	if s.isAVX512() {
		k := K()
		VPCMPEQB(m, v, k)
		KMOVQ(k, bits)
		return bits
	}
	high := GP64()
	x := YMM()
	VPCMPEQB(m, v, x)
	VPMOVMSKB(x, bits.As32())
	VPCMPEQB(m.Offset(32), v, x)
	VPMOVMSKB(x, high.As32())
	SHLQ(Imm(32), high)
	ORQ(high, bits)
	return bits
}
