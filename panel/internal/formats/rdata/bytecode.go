package rdata

// skipBytecode steps over a compiled function's instructions and constants.
func (p *parser) skipBytecode() {
	defer p.ascend()
	if !p.descend() {
		return
	}
	p.skip(1)
	for left := p.length(4); left > 0 && p.err == nil; left-- {
		code := p.integer()
		if code == bytecodeType {
			p.skipBytecode()
		} else {
			p.skipConstant(code)
		}
	}
}

// skipConstant steps over one, after its code. Calls have a form of their own here, in which they can share parts.
func (p *parser) skipConstant(code int64) {
	defer p.ascend()
	if !p.descend() {
		return
	}
	for ; p.err == nil; code = p.integer() {
		if code == sharedCode {
			p.integer() // its number
			code = p.integer()
		}
		switch code {
		case sharedUseCode:
			p.integer()
			return
		case attributedCallCode, attributedPairCode:
			p.skip(2) // the attributes and the tag
		case callType, pairType:
			p.skip(1)
		default:
			p.skip(1)
			return
		}
		p.skipConstant(p.integer())
	}
}
