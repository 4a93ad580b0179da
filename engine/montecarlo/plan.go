package montecarlo

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/random"
)

// An Experiment is one of this package's.
type Experiment interface {
	design(ctx context.Context, d *design) error
}

// A Setting is one of the choices that define an experiment, in words.
type Setting struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// A Label says what a figure is: for example "N = 25, T = 480", "gls", "Mkt-RF" and "rmse".
type Label struct {
	Case      string `json:"case"`
	Estimator string `json:"estimator"`
	Quantity  string `json:"quantity"`
	Statistic string `json:"statistic"`
}

// A formula gives a figure from a column of the replications' values. Shards store these, and so need no experiment to be merged.
type formula struct {
	Label
	Kind   string `json:"kind"`
	Column int    `json:"column"`
	// Null is the column of a test's statistic where its hypothesis is true.
	Null   int     `json:"null,omitempty"`
	Centre float64 `json:"centre,omitempty"`
	Scale  float64 `json:"scale,omitempty"`
}

// The kinds of formula, for values x.
const (
	exactKind    = "exact"   // Centre
	meanKind     = "mean"    // the mean of (x - Centre) Scale
	rootKind     = "root"    // the root of the mean of (x - Centre)²
	spreadKind   = "spread"  // the standard deviation of x
	powerKind    = "power"   // the share of x above the 95th percentile of the Null column
	boundKind    = "bound"   // Centre, plus Scale times the 95th percentile of x
	exceedsKind  = "exceeds" // the share of x that reach Centre, with Centre itself counted as one
	criticalRank = 0.95
)

// A design is an experiment made ready: its cases, and what each replication of them records.
type design struct {
	name     string
	settings []Setting
	formulas []formula
	columns  int
	cases    []*trial
	// engine is for the preparations.
	engine engine.Options
	// resumed is the state from which the run goes on, if any.
	resumed *Shard
}

// A trial is one case: a way to draw data, and the estimators that are tried on them.
type trial struct {
	*design
	title string
	// key chooses the streams, so that a case draws the same data whatever others run beside it.
	key  [2]uint64
	draw func(r *replication) error
	arms []arm
}

// An arm is an estimator, which records its findings in some columns.
type arm struct {
	name       string
	first, end int
	estimate   func(r *replication) error
}

func (d *design) trial(title string, first, second int) *trial {
	t := &trial{design: d, title: title, key: [2]uint64{uint64(first), uint64(second)}}
	d.cases = append(d.cases, t)
	return t
}

// estimator starts an arm. The columns that are added up to the next one are its own.
func (t *trial) estimator(name string, estimate func(r *replication) error) {
	t.arms = append(t.arms, arm{name, t.columns, t.columns, estimate})
}

// column adds one to the last arm, which must record a value for each in turn.
func (t *trial) column() int {
	t.columns++
	t.arms[len(t.arms)-1].end = t.columns
	return t.columns - 1
}

func (t *trial) figure(quantity, statistic string, f formula) {
	f.Label = Label{t.title, t.arms[len(t.arms)-1].name, quantity, statistic}
	t.formulas = append(t.formulas, f)
}

// mean adds a column, and the figure that is its mean.
func (t *trial) mean(quantity, statistic string) int {
	column := t.column()
	t.figure(quantity, statistic, formula{Kind: meanKind, Column: column, Scale: 1})
	return column
}

func (t *trial) exact(quantity, statistic string, value float64) {
	t.figure(quantity, statistic, formula{Kind: exactKind, Centre: value})
}

// coefficient adds the columns that replication.coefficient records. It returns that of the standard error.
func (t *trial) coefficient(name string, truth float64) (se int) {
	t.exact(name, "truth", truth)
	estimate := t.mean(name, "mean")
	t.figure(name, "bias", formula{Kind: meanKind, Column: estimate, Centre: truth, Scale: 1})
	t.figure(name, "rmse", formula{Kind: rootKind, Column: estimate, Centre: truth})
	se = t.mean(name, "se")
	t.mean(name, "coverage")
	return se
}

// A replication is one draw of a case, on one worker.
type replication struct {
	*random.Stream
	ctx    context.Context
	engine engine.Options
	// data is what the case drew, and values what the present arm has recorded.
	data   any
	values []float64
	// These are kept from one replication to the next.
	room []float64
	w    *work.Scratch
}

// scratch returns space that lasts until the next call.
func (r *replication) scratch() *work.Scratch {
	if r.w == nil || r.w.Err != nil {
		r.w = work.New(r.engine.Backend)
	}
	r.w.Reset()
	return r.w
}

func (r *replication) record(values ...float64) { r.values = append(r.values, values...) }

func (r *replication) recordIf(happened bool) {
	if r.record(0); happened {
		r.values[len(r.values)-1] = 1
	}
}

func (r *replication) coefficient(c engine.Coefficient, truth float64) {
	r.record(c.Estimate, c.SE)
	r.recordIf(c.Lower <= truth && truth <= c.Upper)
}

// take returns n values with no meaning, which last until the next call.
func (r *replication) take(n int) []float64 {
	r.room = slices.Grow(r.room[:0], n)[:n]
	return r.room
}

// try runs an arm, and returns its values: all of them numbers, or an error.
func (r *replication) try(a arm) ([]float64, error) {
	r.values = r.values[:0]
	if err := a.estimate(r); err != nil {
		return nil, err
	}
	if len(r.values) != a.end-a.first || slices.ContainsFunc(r.values, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) }) {
		return nil, fmt.Errorf("%w: an estimate, a standard error or a test is missing", engine.ErrNotIdentified)
	}
	return r.values, nil
}
