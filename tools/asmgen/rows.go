package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// Offsets in scan.Key and scan.shape, which are both 32 bytes long.
const (
	keyMask      = 16
	keyLength    = 20
	keyNext      = 24
	shapeDivisor = 16
)

// entryShift turns the number of a key or shape into its offset.
const entryShift = 5

// rowLoop generates the vector form of scan's Run.Continue.
func rowLoop() {
	function("runAVX2", "func(text *byte, starts []uint32, fixed, moving, numbers *uint32, "+
		"key *[32]byte, keys *[32]byte, above int, shapes *[32]byte, floor float64, values *float64) "+
		"(rows int, last int)",
		"is the vector form of Run.Continue.")
	text := param("text")
	fixed := param("fixed")
	moving := param("moving")
	numbers := param("numbers")
	key := param("key")
	keys := param("keys")
	above := param("above")
	values := param("values")
	starts := Load(Param("starts").Base(), GP64())
	row := constant(0)
	parser := newNumberParser(Load(Param("floor"), XMM()))
	count, _ := Param("starts").Len().Resolve()
	// The loop keeps no more in registers than fit: `above` is stored with each row, and holds its successor.
	last, _ := Return("last").Resolve()
	MOVQ(above, last.Addr)
	SHLQ(Imm(entryShift), above)
	MOVL(Mem{Base: keys, Index: above, Scale: 1, Disp: keyNext}, above.(reg.GPVirtual).As32())

	Label("row")
	CMPQ(row, count.Addr)
	JGE(LabelRef("done"))
	field := GP64()
	MOVL(Mem{Base: starts, Index: row, Scale: 4}, field.As32())
	matchKey(text, fixed, field, Mem{Base: key})
	SHLQ(Imm(entryShift), above)
	next := Mem{Base: keys, Index: above, Scale: 1}
	matchKey(text, moving, field, next)
	VMOVSD(parser.parse(text, numbers, field, "done"), Mem{Base: values, Index: row, Scale: 8})
	number := GP64()
	MOVQ(above, number)
	SHRQ(Imm(entryShift), number)
	MOVQ(number, last.Addr)
	MOVL(next.Offset(keyNext), above.(reg.GPVirtual).As32())
	INCQ(row)
	JMP(LabelRef("row"))

	Label("done")
	Store(row, Return("rows"))
	RET()
}

// columnLoop generates the vector form of scan's Column.Continue.
func columnLoop() {
	function("columnAVX2", "func(text *byte, starts []uint32, numbers *uint32, "+
		"shapes *[32]byte, floor float64, values *float64) (rows int)",
		"is the vector form of Column.Continue.")
	text := param("text")
	numbers := param("numbers")
	values := param("values")
	starts := Load(Param("starts").Base(), GP64())
	count := Load(Param("starts").Len(), GP64())
	row := constant(0)
	missing := GP64()
	MOVQ(U64(math.Float64bits(math.NaN())), missing)
	parser := newNumberParser(Load(Param("floor"), XMM()))
	value := Mem{Base: values, Index: row, Scale: 8}

	Label("row")
	CMPQ(row, count)
	JGE(LabelRef("done"))
	field := GP64()
	MOVL(Mem{Base: starts, Index: row, Scale: 4}, field.As32())
	VMOVSD(parser.parse(text, numbers, field, "empty"), value)
	INCQ(row)
	JMP(LabelRef("row"))

	Label("empty")
	MOVQ(missing, value)
	INCQ(row)
	JMP(LabelRef("row"))

	Label("done")
	Store(row, Return("rows"))
	RET()
}

// span loads where a field starts and how long it is.
func span(bounds reg.Register, field reg.GPVirtual) (from, length reg.GPVirtual) {
	from = GP64()
	length = GP64()
	MOVL(Mem{Base: bounds, Index: field, Scale: 4}, from.As32())
	MOVL(Mem{Base: bounds, Index: field, Scale: 4, Disp: 4}, length.As32())
	INCL(from.As32())
	SUBL(from.As32(), length.As32())
	return from, length
}

// matchKey leaves the loop unless a field is the same as a key.
func matchKey(text, bounds reg.Register, field reg.GPVirtual, key Mem) {
	from, length := span(bounds, field)
	CMPL(length.As32(), key.Offset(keyLength))
	JNE(LabelRef("done"))
	x := XMM()
	VMOVDQU(Mem{Base: text, Index: from, Scale: 1}, x)
	VPCMPEQB(key, x, x)
	VPMOVMSKB(x, length.As32())
	ANDNL(key.Offset(keyMask), length.As32(), length.As32())
	JNE(LabelRef("done"))
}

// A numberParser holds constants. It reads up to 15 digits with an optional point and minus.
type numberParser struct {
	floor             reg.Register
	zero, nine, point reg.VecVirtual // in every byte
	// These are the weights that join digits into numbers of two, four, eight and sixteen digits.
	tens, hundreds, myriads, e8 reg.VecVirtual
}

func newNumberParser(floor reg.Register) *numberParser {
	fill := func(pattern uint64) reg.VecVirtual {
		r := GP64()
		x := XMM()
		MOVQ(U64(pattern), r)
		VMOVQ(r, x)
		VPBROADCASTQ(x, x)
		return x
	}
	// A product with one of these repeats a value through 64 bits.
	const (
		bytes   = 0x0101010101010101
		words   = 0x0001000100010001
		doubles = 0x0000000100000001
	)
	return &numberParser{
		floor:    floor,
		zero:     fill('0' * bytes),
		nine:     fill(9 * bytes),
		point:    fill('.' * bytes),
		tens:     fill((1<<8 | 10) * words),
		hundreds: fill((1<<16 | 100) * doubles),
		myriads:  fill((1<<16 | 10000) * doubles),
		e8:       fill(math.Float64bits(1e8)),
	}
}

// parse returns a field's number. It leaves the loop at anything else, or at a number that is not above the floor.
func (p *numberParser) parse(text, bounds reg.Register, field reg.GPVirtual, ifEmpty LabelRef) reg.VecVirtual {
	from, n := span(bounds, field)
	flag := field // its register is free from here on
	TESTL(n.As32(), n.As32())
	JE(ifEmpty)
	ADDQ(text, from)
	XORL(flag.As32(), flag.As32())
	CMPB(Mem{Base: from, Index: n, Scale: 1, Disp: -1}, Imm('\r'))
	SETEQ(flag.As8())
	SUBL(flag.As32(), n.As32())
	CMPB(Mem{Base: from}, Imm('-'))
	SETEQ(flag.As8())
	SUBL(flag.As32(), n.As32())
	CMPL(n.As32(), Imm(16))
	JA(LabelRef("done"))

	chars := XMM()
	x := XMM()
	sign := XMM()
	VMOVDQU(Mem{Base: from, Index: flag, Scale: 1}, chars)
	VMOVQ(flag, sign)
	VPSLLQ(Imm(63), sign, sign)

	// The first point, or the length if there is none, selects a shape.
	VPCMPEQB(p.point, chars, x)
	VPMOVMSKB(x, flag.As32())
	BTSL(n.As32(), flag.As32())
	TZCNTL(flag.As32(), flag.As32())
	IMUL3L(Imm(17), n.As32(), n.As32())
	ADDL(flag.As32(), n.As32())
	SHLL(Imm(entryShift), n.As32())
	shapes, _ := Param("shapes").Resolve()
	ADDQ(shapes.Addr, n)

	// The shape moves the digits to the right, without the point. All that is left must be digits.
	VPSUBB(p.zero, chars, chars)
	VPSHUFB(Mem{Base: n}, chars, chars)
	VPSUBUSB(p.nine, chars, x)
	VPTEST(x, x)
	JNE(LabelRef("done"))
	VPMADDUBSW(p.tens, chars, chars)
	VPMADDWD(p.hundreds, chars, chars)
	VPACKUSDW(chars, chars, chars)
	VPMADDWD(p.myriads, chars, chars)
	VCVTDQ2PD(chars, chars)
	VUNPCKHPD(chars, chars, x)
	VMULSD(p.e8, chars, chars) // exact, as is the sum: both are integers below 2^53
	VADDSD(x, chars, chars)
	VDIVSD(Mem{Base: n, Disp: shapeDivisor}, chars, chars)
	VXORPD(sign, chars, chars)
	VUCOMISD(p.floor, chars) // NaN, the divisor of a shape that is not a number, stops here too
	JBE(LabelRef("done"))
	return chars
}
