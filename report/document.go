package report

import (
	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// Schema is the version of the JSON format. Keys may be added within a version, never removed or changed.
const Schema = 1

// A Document is the result of one command.
type Document struct {
	Schema  int    `json:"schema"`
	Command string `json:"command"`
	Version string `json:"version"`
	// Options are the flags that were given, but for those that only say how to run and where to write.
	Options map[string]any `json:"options,omitempty"`
	// Robust lists what --robust turned on.
	Robust    []string `json:"robust,omitempty"`
	Inputs    []Input  `json:"inputs,omitempty"`
	Sample    Sample   `json:"sample,omitzero"`
	PerPeriod *Series  `json:"per_period,omitempty"`
	Backend   Backend  `json:"backend"`
	Fits      []Fit    `json:"fits"`
	// Details are what a family says of the fits together. They are as a [Fit]'s.
	Details    any         `json:"-"`
	Simulation *Simulation `json:"simulation,omitempty"`
	// Diagnostics says that tables show them.
	Diagnostics bool  `json:"diagnostics,omitempty"`
	Demo        *Demo `json:"demo,omitempty"`
	// More are documents that follow this one, such as the other estimators of a demo.
	More     []*Document `json:"more,omitempty"`
	Warnings []string    `json:"warnings"`

	// Style is nil for the plain one.
	Style *Style `json:"-"`
	// Table says how to set the fits side by side.
	Table TableOptions `json:"-"`
}

// A Sample is the returns of the first fit. Those of the others may end a little earlier or later.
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

// New returns the document of some fits, with their warnings. Its command, sample and backend are the first fit's.
func New[F engine.Fit](fits ...F) *Document {
	d := &Document{Schema: Schema, Warnings: []string{}}
	for i, fit := range fits {
		result := fit.Result()
		if i == 0 {
			d.Command = result.Family
			d.SetSample(result.Sample)
			d.SetBackend(result.Backend)
		}
		d.Fits = append(d.Fits, NewFit(result))
		d.Warn(result.Warnings...)
	}
	return d
}

// SetSample replaces the sample.
func (d *Document) SetSample(s panel.Sample) {
	d.Sample = Sample{
		From:         s.From,
		To:           s.To,
		Frequency:    s.From.Frequency().String(),
		Periods:      s.Periods,
		Assets:       s.Assets,
		Observations: s.Observations,
	}
}

// SetBackend replaces the backend.
func (d *Document) SetBackend(info blas.Info) {
	d.Backend = Backend{Name: info.Kind.String(), Kernels: info.Kernels, Mixed: info.Mixed}
}

// SetCounts adds the number of series that have a value in each period of the sample.
func (d *Document) SetCounts(p *panel.Panel) {
	d.PerPeriod = new(Series)
	calendar := p.Periods()
	for t, n := range p.Counts() {
		if calendar[t].Compare(d.Sample.From) >= 0 && calendar[t].Compare(d.Sample.To) <= 0 {
			d.PerPeriod.Periods = append(d.PerPeriod.Periods, calendar[t])
			d.PerPeriod.Values = append(d.PerPeriod.Values, float64(n))
		}
	}
}

// Warn adds the warnings that the document does not have yet.
func (d *Document) Warn(warnings ...string) { d.Warnings = list.AddNew(d.Warnings, warnings...) }

func (d *Document) parts() []*Document { return append([]*Document{d}, d.More...) }
