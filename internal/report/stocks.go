package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// An Influence says that a few returns, or else one period, carry much of an estimate.
type Influence struct {
	Returns     []Return     `json:"returns,omitempty"`
	Period      panel.Period `json:"period,omitzero"`
	Coefficient string       `json:"coefficient"`
	// StandardErrors is the size of the move.
	StandardErrors float64 `json:"standard_errors"`
	// text begins the warning of it.
	text string
}

// A Return is one asset's, in one period.
type Return struct {
	Name   string       `json:"asset"`
	Period panel.Period `json:"period"`
	Value  float64      `json:"value"`
}

// setStocks adds how the stocks were weighed, and what carries the estimate.
func (fit *Fit) setStocks(weights engine.Weights, influences []engine.Influence) {
	if weights != engine.EqualWeights {
		fit.StockWeights = weights.String()
	}
	for _, in := range influences {
		returns := converted(in.Returns, func(o panel.Observation) Return { return Return(o) })
		fit.Influences = append(fit.Influences, Influence{returns, in.Period, in.Coefficient, in.Move, in.String()})
	}
}

// WarnsOfInfluence reports whether a warning is that of an influence on one of the fits.
func (d *Document) WarnsOfInfluence(warning string) bool {
	begins := func(in Influence) bool { return strings.HasPrefix(warning, in.text) }
	return slices.ContainsFunc(d.Fits, func(fit Fit) bool { return slices.ContainsFunc(fit.Influences, begins) })
}

var weightTexts = map[string]string{
	"precision": "by precision: one over a stock's variance in other periods",
	"size":      "by size: a stock's market value before the returns that it weighs",
}

// setCorrection adds its kind, if any share of it ran.
func (d *BetaDetails) setCorrection(kind engine.Correction, share float64) {
	if share > 0 {
		d.Correction, d.CorrectionShare = kind.String(), share
	}
}

// correctionText follows "on". Results that were stored with no kind have none.
func (d *BetaDetails) correctionText() string {
	switch {
	case d.Correction == "":
		return ""
	case d.CorrectionShare < 1:
		return fmt.Sprintf(" (%s, scaled back to %.1f%%)", d.Correction, math.Floor(1000*d.CorrectionShare)/10)
	}
	return " (" + d.Correction + ")"
}
