// Package report writes results as text, JSON, CSV, LaTeX and HTML.
package report

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// Schema is the version of the JSON format. Keys may be added within a version, never removed or changed.
const Schema = 1

// A Document is the result of one command. Every format is written from it alone.
type Document struct {
	Schema  int    `json:"schema"`
	Command string `json:"command"`
	Version string `json:"version"`
	// Options are the flags that were given, but for those that only say how to run and where to write.
	Options map[string]any `json:"options,omitempty"`
	// Robust lists what --robust turned on.
	Robust     []string          `json:"robust,omitempty"`
	Inputs     []Input           `json:"inputs,omitempty"`
	Sample     Sample            `json:"sample,omitzero"`
	PerPeriod  *Series           `json:"per_period,omitempty"`
	Backend    Backend           `json:"backend"`
	Fits       []Fit             `json:"fits"`
	Comparison *Comparison       `json:"comparison,omitempty"`
	Methods    *MethodComparison `json:"method_comparison,omitempty"`
	Search     *Search           `json:"search,omitempty"`
	Simulation *Simulation       `json:"simulation,omitempty"`
	// Diagnostics says that tables show them.
	Diagnostics bool  `json:"diagnostics,omitempty"`
	Demo        *Demo `json:"demo,omitempty"`
	// More are the other estimators of a demo.
	More     []*Document `json:"more,omitempty"`
	Warnings []string    `json:"warnings"`
}

// An Input says how a file was read.
type Input struct {
	Role     string   `json:"role"`
	Name     string   `json:"name"`
	Bytes    int64    `json:"bytes,omitempty"`
	Format   []string `json:"format,omitempty"`
	Columns  []string `json:"columns,omitempty"`
	Layout   string   `json:"layout"`
	Units    string   `json:"units"`
	Rows     int      `json:"rows"`
	Missing  int      `json:"missing"`
	Repeated int      `json:"repeated"`
	Rules    []Rule   `json:"rules,omitempty"`
	Notes    []string `json:"notes,omitempty"`
}

// A Rule counts the returns that it changed or removed.
type Rule struct {
	Name    string `json:"name"`
	Changed int    `json:"changed"`
	Removed int    `json:"removed"`
}

// A Sample is the returns of the first fit. Those of other block lengths may end a little earlier or later.
type Sample struct {
	From         panel.Period `json:"from"`
	To           panel.Period `json:"to"`
	Frequency    string       `json:"frequency"`
	Periods      int          `json:"periods"`
	Assets       int          `json:"assets"`
	Observations int          `json:"observations"`
}

// A Backend says what did the linear algebra.
type Backend struct {
	Name    string `json:"name"`
	Kernels string `json:"kernels"`
	Mixed   bool   `json:"mixed,omitempty"`
}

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
	// StockWeights is empty for equal ones.
	StockWeights string      `json:"weights,omitempty"`
	Influences   []Influence `json:"influences,omitempty"`
	// Truth has the true coefficients of a simulated market.
	Truth []float64 `json:"truth,omitempty"`
	*SDFDetails
	*BetaDetails
	*DAPMDetails
	*TwoPassDetails
	*TermDetails
}

// A Series is a value for each period.
type Series struct {
	Periods []panel.Period `json:"periods"`
	Values  []float64      `json:"values"`
}

// A Demo says how a market was simulated, and how long each step took.
type Demo struct {
	Seed            uint64  `json:"seed"`
	Threads         int     `json:"threads"`
	SimulateSeconds float64 `json:"simulate_seconds"`
	EstimateSeconds float64 `json:"estimate_seconds"`
}

func newFit(model []string, method, riskFree string, coefficients []engine.Coefficient, covariance *mat.SymDense, tests []engine.Test) Fit {
	fit := Fit{
		Model: append([]string{}, model...), Method: method, RiskFree: riskFree,
		Coefficients: append([]engine.Coefficient{}, coefficients...), Tests: append([]engine.Test{}, tests...),
	}
	if covariance != nil {
		fit.Covariance = rowsOf(covariance)
	}
	return fit
}

func rowsOf(m mat.Matrix) [][]float64 {
	n, _ := m.Dims()
	rows := make([][]float64, n)
	for i := range rows {
		rows[i] = mat.Row(nil, i, m)
	}
	return rows
}

// runs groups neighbours that are alike.
func runs[T any](fits []T, alike func(a, b T) bool) (groups [][]T) {
	for i, fit := range fits {
		if i == 0 || !alike(fit, fits[i-1]) {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], fit)
	}
	return groups
}

func newSample(s panel.Sample) Sample {
	return Sample{s.From, s.To, s.From.Frequency().String(), s.Periods, s.Assets, s.Observations}
}

func newDocument(command string, s panel.Sample, backend blas.Info) *Document {
	return &Document{
		Schema: Schema, Command: command, Warnings: []string{},
		Sample:  newSample(s),
		Backend: Backend{backend.Kind.String(), backend.Kernels, backend.Mixed},
	}
}

// SetCounts adds the number of series that have a value in each period of the sample.
func (d *Document) SetCounts(p *panel.Panel) { d.PerPeriod = new(perPeriod(p, d.Sample)) }

func perPeriod(p *panel.Panel, s Sample) (counts Series) {
	calendar := p.Periods()
	for t, n := range p.Counts() {
		if calendar[t].Compare(s.From) >= 0 && calendar[t].Compare(s.To) <= 0 {
			counts.Periods, counts.Values = append(counts.Periods, calendar[t]), append(counts.Values, float64(n))
		}
	}
	return counts
}

// Warn adds the warnings that the document does not have yet.
func (d *Document) Warn(warnings ...string) {
	for _, warning := range warnings {
		if !slices.Contains(d.Warnings, warning) {
			d.Warnings = append(d.Warnings, warning)
		}
	}
}
