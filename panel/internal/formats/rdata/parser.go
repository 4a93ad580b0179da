package rdata

import (
	"encoding/binary"
	"fmt"

	"github.com/apm/apm/panel/internal/source"
)

// The codes that a file has in place of a type.
const (
	alternativeCode      = 238
	attributedPairCode   = 239
	attributedCallCode   = 240
	baseEnvironmentCode  = 241
	emptyEnvironmentCode = 242
	sharedUseCode        = 243
	sharedCode           = 244
	persistentCode       = 247
	packageCode          = 248
	namespaceCode        = 249
	baseNamespaceCode    = 250
	missingArgumentCode  = 251
	unboundCode          = 252
	globalCode           = 253
	nullCode             = 254
	referenceCode        = 255
)

// An object starts with its type, in the low byte, and these flags.
const (
	typeBits      = 0xff
	hasAttributes = 1 << 9
	hasTag        = 1 << 10
)

const (
	deepest = 5000
	// mostObjects keeps a file of tiny ones from taking many times its size.
	mostObjects = source.MaxInMemory / 512
)

// A parser keeps its first error, after which it gives nothing but zeros and nulls.
type parser struct {
	rest []byte
	err  error

	known []*object // the symbols and environments so far, which later come up by number
	depth int
	kept  int // objects
}

// parse takes data that start with a version that is known.
func parse(data []byte) (*object, error) {
	p := &parser{rest: data[len("X\n"):]}
	version := p.integer()
	p.take(2, 4) // the versions of R that wrote it, and that can read it
	if version == 3 {
		p.take(p.integer(), 1) // the writer's encoding
	}
	root := p.object(true)
	return root, p.err
}

func (p *parser) fail(err error) {
	if p.err == nil {
		p.err = err
	}
	p.rest = nil
}

// holds reports whether there is room for so many items of at least some size.
func (p *parser) holds(count, size int64) bool {
	if count < 0 || count > int64(len(p.rest))/size {
		p.fail(damaged("it ends within an object"))
	}
	return p.err == nil
}

func (p *parser) take(count, size int64) (taken []byte) {
	if !p.holds(count, size) {
		return nil
	}
	taken, p.rest = p.rest[:count*size:count*size], p.rest[count*size:]
	return taken
}

func (p *parser) integer() int64 {
	if len(p.rest) < 4 {
		p.holds(1, 4)
		return 0
	}
	x := int32(binary.BigEndian.Uint32(p.rest))
	p.rest = p.rest[4:]
	return int64(x)
}

// length reads that of a vector whose elements have at least some size.
func (p *parser) length(size int64) int64 {
	n := p.integer()
	if n == -1 { // it is long, and comes in two halves
		high := p.integer()
		low := p.integer()
		n = high<<32 | int64(uint32(low))
	}
	if !p.holds(n, size) {
		return 0
	}
	return n
}

// descend counts a level of nesting until ascend is called, and reports whether to go on.
func (p *parser) descend() bool {
	p.depth++
	if p.depth > deepest {
		p.fail(fmt.Errorf("%w: its objects are nested more than %d deep", source.ErrLimit, deepest))
	}
	return p.err == nil
}

func (p *parser) ascend() { p.depth-- }

// object reads one. If it is a list, withElements says whether those are kept.
func (p *parser) object(withElements bool) *object { return p.objectAfter(p.integer(), withElements) }

// skip steps over so many objects.
func (p *parser) skip(count int64) {
	kept := p.kept
	for ; count > 0 && p.err == nil; count-- {
		p.object(false)
		p.kept = kept
	}
}

func (p *parser) objectAfter(flags int64, withElements bool) *object {
	defer p.ascend()
	p.kept++
	if p.kept+len(p.known) > mostObjects {
		p.fail(fmt.Errorf("%w: it holds more than %d objects; save the table alone", source.ErrLimit, mostObjects))
	}
	if !p.descend() {
		return null
	}
	o := p.byType(flags, withElements)
	if p.err != nil {
		return null
	}
	return o
}

func (p *parser) byType(flags int64, withElements bool) *object {
	kind := int(flags & typeBits)
	switch kind {
	case nullCode, globalCode, unboundCode, missingArgumentCode, baseNamespaceCode, emptyEnvironmentCode,
		baseEnvironmentCode:
		return null
	case referenceCode:
		return p.reference(flags)
	case symbolType:
		name := p.texts(1).text(0)
		return p.remember(&object{kind: kind, name: name})
	case persistentCode, packageCode, namespaceCode:
		p.integer()
		p.texts(p.length(8))
		return p.remember(null)
	case environmentType:
		p.integer() // whether it is locked
		o := p.remember(&object{kind: kind})
		p.skip(4) // its parent, its variables as pairs and in a hash table, and its attributes
		return o
	case pairType, closureType, promiseType, callType, dotsType:
		return p.pairs(flags)
	case alternativeCode:
		return p.alternative(withElements)
	}
	o := p.body(kind, withElements)
	if flags&hasAttributes != 0 {
		o.attributes = p.object(true).entries
	}
	return o
}

// body reads an object whose attributes follow it.
func (p *parser) body(kind int, withElements bool) *object {
	o := &object{kind: kind}
	switch kind {
	case logicalType, integerType:
		p.vector(o, 4)
	case realType:
		p.vector(o, 8)
	case complexType:
		p.vector(o, 16)
	case rawType, specialType, builtinType:
		p.vector(o, 1)
	case textType:
		return p.texts(p.length(8))
	case wordType:
		p.skipWord()
	case listType, expressionType:
		p.list(o, withElements)
	case bytecodeType:
		p.integer() // how many calls it shares
		p.skipBytecode()
	case pointerType:
		p.remember(null)
		p.skip(2)
	case weakType:
		p.remember(null)
	case s4Type:
	default:
		p.fail(damaged("it has an object of the unknown type %d", kind))
	}
	return o
}

func (p *parser) remember(o *object) *object {
	p.known = append(p.known, o)
	return o
}

func (p *parser) reference(flags int64) *object {
	number := int64(uint32(flags) >> 8)
	if number == 0 {
		number = p.integer()
	}
	if number < 1 || number > int64(len(p.known)) {
		p.fail(damaged("it refers to an object that it does not have"))
		return null
	}
	return p.known[number-1]
}

func (p *parser) vector(o *object, size int64) {
	o.length = p.length(size)
	o.stored = p.take(o.length, size)
}

// texts takes a count that has been checked.
func (p *parser) texts(count int64) *object {
	o := &object{kind: textType, length: count, stored: p.rest, starts: make([]uint32, count)}
	for i := range o.starts {
		if p.integer()&typeBits != wordType {
			p.fail(damaged("a vector of texts holds something else"))
		}
		o.starts[i] = uint32(len(o.stored) - len(p.rest))
		p.skipWord()
		if p.err != nil {
			return new(object)
		}
	}
	return o
}

func (p *parser) skipWord() {
	const missing = -1
	if length := p.integer(); length != missing {
		p.take(length, 1)
	}
}

func (p *parser) list(o *object, withElements bool) {
	o.length = p.length(4)
	if !withElements || o.length > source.MaxColumns {
		p.skip(o.length)
		return
	}
	for i := int64(0); i < o.length && p.err == nil; i++ {
		o.elements = append(o.elements, p.object(false))
	}
}

// pairs reads a chain in a loop, since it may be long. Only a plain one is kept.
func (p *parser) pairs(flags int64) *object {
	o := &object{kind: int(flags & typeBits)}
	for p.err == nil {
		var e entry
		if flags&hasAttributes != 0 {
			p.skip(1)
		}
		if flags&hasTag != 0 {
			e.name = p.object(false).name
		}
		if o.kind == pairType {
			e.value = p.object(true)
			o.entries = append(o.entries, e)
		} else {
			p.skip(1)
		}
		flags = p.integer()
		if flags&typeBits != pairType {
			break
		}
	}
	p.objectAfter(flags, false) // which ends it
	return o
}
