package report

import (
	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// A Fit is one model, estimated by one method.
type Fit struct {
	Model          []string             `json:"model"`
	Method         string               `json:"method"`
	RiskFree       string               `json:"risk_free,omitempty"`
	Coefficients   []engine.Coefficient `json:"coefficients"`
	Covariance     [][]float64          `json:"covariance,omitempty"`
	Tests          []engine.Test        `json:"tests"`
	BiasCorrection *bool                `json:"bias_correction,omitempty"`
	Lags           *int                 `json:"lags,omitempty"`
	LagRule        string               `json:"lag_rule,omitempty"`
	// Weights are those of the stocks, and empty for equal ones.
	Weights    string      `json:"weights,omitempty"`
	Influences []Influence `json:"influences,omitempty"`
	// Truth has the true coefficients of a simulated market.
	Truth []float64 `json:"truth,omitempty"`

	// Details is nil, or points to a struct with what only one family's fits have. In JSON its keys follow
	// those above, in the same object. A key that occurs twice is an error.
	Details any `json:"-"`
}

// An Influence says that a few returns, or else one period, carry much of an estimate.
type Influence struct {
	Returns     []Return     `json:"returns,omitempty"`
	Period      panel.Period `json:"period,omitzero"`
	Coefficient string       `json:"coefficient"`
	// StandardErrors is the size of the move.
	StandardErrors float64 `json:"standard_errors"`
}

// A Return is one asset's, in one period.
type Return struct {
	Name   string       `json:"asset"`
	Period panel.Period `json:"period"`
	Value  float64      `json:"value"`
}

// NewFit returns what a document keeps of a result.
func NewFit(r engine.Result) Fit {
	fit := Fit{
		Model:        list.Copy(r.Model),
		Method:       r.Method,
		RiskFree:     r.RiskFree,
		Coefficients: list.Copy(r.Coefficients),
		Tests:        list.Copy(r.Tests),
	}
	if r.Covariance != nil {
		fit.Covariance = list.Rows(r.Covariance)
	}
	if r.Weights != engine.EqualWeights {
		fit.Weights = r.Weights.String()
	}
	for _, in := range r.Influences {
		fit.Influences = append(fit.Influences, Influence{
			Returns:        list.Map(in.Returns, func(o panel.Observation) Return { return Return(o) }),
			Period:         in.Period,
			Coefficient:    in.Coefficient,
			StandardErrors: in.Move,
		})
	}
	return fit
}

// Names returns those of the coefficients.
func (fit Fit) Names() []string {
	return list.Map(fit.Coefficients, func(c engine.Coefficient) string { return c.Name })
}

// OtherErrors returns a kind of standard error as a column, which is empty unless the fit has it beside its main one.
func (fit Fit) OtherErrors(kind, title string) Column {
	column := Column{Title: title}
	for _, c := range fit.Coefficients {
		se, has := c.SEBy[kind]
		if !has || len(c.SEBy) == 1 {
			return Column{}
		}
		column.Values = append(column.Values, se)
	}
	return column
}
