package compare

import (
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

// details are the keys that only a fit of a comparison has. Models are numbered from one.
type details struct {
	Number  int                  `json:"model_number"`
	Measure *engine.Coefficient  `json:"measure,omitempty"`
	Premia  []engine.Coefficient `json:"premia,omitempty"`
}

// shared are the keys of the document.
type shared struct {
	Models [][]string `json:"models"`
	Level  float64    `json:"level"`
	Pairs  []pair     `json:"pairs"`
	Spans  []span     `json:"spans"`
	// Conclusions have a sentence for each method.
	Conclusions map[string]string `json:"conclusions"`
}

type pair struct {
	Method     string        `json:"method"`
	A          int           `json:"a"`
	B          int           `json:"b"`
	Nested     bool          `json:"nested"`
	Difference float64       `json:"difference"`
	SE         *float64      `json:"se"`
	P          *float64      `json:"p"`
	Tests      []engine.Test `json:"tests"`
	Untested   string        `json:"untested,omitempty"`
}

type span struct {
	Base  int           `json:"base"`
	Other int           `json:"other"`
	Tests []engine.Test `json:"tests"`
}

// A fit is one of a document, with its details at hand.
type fit struct {
	report.Fit
	*details
}

func view(f report.Fit) fit { return fit{f, f.Details.(*details)} }

func newDocument(c *compare.Comparison, level float64) *report.Document {
	d := report.New(c.Fits...)
	d.Style = style
	for i, from := range c.Fits {
		own := new(details)
		if from.Method != compare.Spanning {
			own = &details{Number: from.Place + 1, Measure: &from.Measure, Premia: from.Premia}
			d.Fits[i].Lags = &from.Lags
		}
		d.Fits[i].Details = own
	}
	s := &shared{Models: list.Copy(c.Models), Level: level, Conclusions: map[string]string{}}
	s.Pairs = list.Map(c.Pairs, newPair)
	s.Spans = list.Map(c.Spans, func(from compare.ModelSpan) span {
		return span{Base: from.Base + 1, Other: from.Other + 1, Tests: from.Tests}
	})
	for _, p := range s.Pairs {
		if s.Conclusions[p.Method] == "" {
			s.Conclusions[p.Method] = s.conclude(p.Method)
		}
	}
	d.Details = s
	return d
}

func newPair(from compare.Pair) pair {
	return pair{
		Method:     from.Method.String(),
		A:          from.A + 1,
		B:          from.B + 1,
		Nested:     from.Nested,
		Difference: from.Difference,
		SE:         cell.Finite(from.SE),
		P:          cell.Finite(from.P),
		Tests:      list.Copy(from.Tests),
		Untested:   from.Untested,
	}
}
