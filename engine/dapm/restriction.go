package dapm

import (
	"fmt"
	"strconv"
	"strings"
)

// A Restriction says that a weighted sum of parameters equals Value.
type Restriction struct {
	Terms []Term
	Value float64
}

// A Term is a multiple of a coefficient such as MKT:DY or, with constant betas, of a beta such as beta(size1,MKT).
type Term struct {
	Name   string
	Weight float64
}

// ParseRestriction reads an equation such as "MKT:DY = 0" or "MKT:DY - 2*SMB:DY = 0.5".
// Plus and minus need spaces around them, since names such as Mkt-RF hold them too.
func ParseRestriction(text string) (Restriction, error) {
	unreadable := fmt.Errorf("cannot read the restriction %q: "+
		"write it like 'MKT:DY = 0' or 'MKT:DY - 2*SMB:DY = 0'", text)
	sides := strings.Split(text, "=")
	if len(sides) != 2 {
		return Restriction{}, unreadable
	}
	var r Restriction
	sign := 1.0
	for _, side := range sides {
		sum := strings.ReplaceAll(strings.TrimSpace(side), " - ", " + -")
		for term := range strings.SplitSeq(sum, " + ") {
			if !r.readTerm(term, sign) {
				return Restriction{}, unreadable
			}
		}
		sign = -1 // the right side's terms move to the left
	}
	if len(r.Terms) == 0 {
		return Restriction{}, unreadable
	}
	return r, nil
}

// readTerm adds a number, a name or NUMBER*NAME, after any minus signs. It reports whether it could.
func (r *Restriction) readTerm(text string, weight float64) bool {
	text = strings.TrimSpace(text)
	for strings.HasPrefix(text, "-") {
		weight = -weight
		text = strings.TrimSpace(text[1:])
	}
	if number, err := strconv.ParseFloat(text, 64); err == nil {
		r.Value -= weight * number
		return true
	}
	if before, after, found := strings.Cut(text, "*"); found {
		multiple, err := strconv.ParseFloat(strings.TrimSpace(before), 64)
		if err != nil {
			return false
		}
		weight *= multiple
		text = strings.TrimSpace(after)
	}
	if text == "" {
		return false
	}
	r.Terms = append(r.Terms, Term{Name: text, Weight: weight})
	return true
}
