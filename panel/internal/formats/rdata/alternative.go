package rdata

import (
	"math"
	"strings"
)

// alternative reads a vector in one of the forms that R calls ALTREP: a class, a state, and attributes.
func (p *parser) alternative(withElements bool) *object {
	about := p.object(false).entries
	state := p.object(withElements)
	attributes := p.object(true).entries
	if len(about) < 2 {
		p.fail(damaged("a vector has no class"))
		return null
	}
	class, owner := about[0].value.name, about[1].value.name
	unpacked := &object{kind: alternativeCode, name: class}
	if owner == "base" {
		unpacked = unpack(class, state)
	}
	if unpacked == nil {
		p.fail(damaged("a vector of the class %.40s is malformed", class))
		return null
	}
	o := *unpacked
	o.attributes = attributes
	return &o
}

// unpack returns nil if the state does not suit the class.
func unpack(class string, state *object) *object {
	inner := null
	if len(state.entries) > 0 {
		inner = state.entries[0].value
	}
	switch {
	case class == "compact_intseq":
		return unpackSequence(integerType, state)
	case class == "compact_realseq":
		return unpackSequence(realType, state)
	case class == "deferred_string":
		if !inner.isNumbers() {
			return nil
		}
		return &object{kind: textType, length: inner.length, numbers: inner}
	case strings.HasPrefix(class, "wrap_"):
		return inner
	}
	return &object{kind: alternativeCode, name: class}
}

// unpackSequence takes a length, a first number and a step.
func unpackSequence(kind int, state *object) *object {
	const longest = 1 << 52
	if !state.isNumbers() || state.length != 3 {
		return nil
	}
	length := state.number(0)
	first := state.number(1)
	step := state.number(2)
	if !(length >= 0 && length <= longest && math.Abs(first) <= longest && math.Abs(step) == 1) {
		return nil
	}
	return sequence(kind, int64(length), first, step)
}
