package runner

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// A Label says what a figure is.
type Label struct {
	Case      string `json:"case"`
	Estimator string `json:"estimator"`
	Quantity  string `json:"quantity"`
	Statistic string `json:"statistic"`
}

// A Figure is a statistic of the replications in which its estimator did not fail, with its Monte Carlo standard error.
type Figure struct {
	Label        Label
	Value        float64
	SE           float64
	Replications int
}

// A formula gives a figure from a column of the replications' values.
// Shards store these, and so need no experiment to be merged.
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
	exactKind   = "exact"   // Centre
	meanKind    = "mean"    // the mean of (x - Centre) Scale
	rootKind    = "root"    // the root of the mean of (x - Centre)²
	spreadKind  = "spread"  // the standard deviation of x
	powerKind   = "power"   // the share of x above the 95th percentile of the Null column
	boundKind   = "bound"   // Centre, plus Scale times the 95th percentile of x
	exceedsKind = "exceeds" // the share of x that reach Centre, with Centre itself counted as one
)

// statistics give a figure and its Monte Carlo standard error from a column, which they may overwrite.
var statistics = map[string]func(f formula, x, null []float64) (value, se float64){
	exactKind:   formula.exact,
	meanKind:    formula.mean,
	rootKind:    formula.root,
	spreadKind:  formula.spread,
	powerKind:   formula.power,
	boundKind:   formula.bound,
	exceedsKind: formula.exceeds,
}

// figure is NaN if a column that it needs has fewer than two values.
func (f formula) figure(column func(j int) []float64) Figure {
	var x, null []float64
	enough := true
	if f.Kind != exactKind {
		x = column(f.Column)
		enough = len(x) > 1
	}
	if f.Kind == powerKind {
		null = column(f.Null)
		enough = enough && len(null) > 1
	}
	figure := Figure{Label: f.Label, Value: math.NaN(), SE: math.NaN(), Replications: len(x)}
	if enough {
		figure.Value, figure.SE = statistics[f.Kind](f, x, null)
	}
	return figure
}

func (f formula) exact(_, _ []float64) (value, se float64) { return f.Centre, 0 }

func (f formula) mean(x, _ []float64) (value, se float64) {
	mean, se := average(x)
	return (mean - f.Centre) * f.Scale, se * math.Abs(f.Scale)
}

func (f formula) root(x, _ []float64) (value, se float64) { return rootMeanSquare(x, f.Centre) }

func (formula) spread(x, _ []float64) (value, se float64) {
	root, se := rootMeanSquare(x, stat.Mean(x, nil))
	return root * math.Sqrt(float64(len(x))/float64(len(x)-1)), se
}

// power takes the errors of the share and of the critical value as independent. The statistic and its null come from
// the same draws, so that errs on the high side.
func (formula) power(x, null []float64) (value, se float64) {
	low, critical, high := percentile(null)
	p := share(x, critical)
	ofShare := math.Sqrt(p * (1 - p) / float64(len(x)))
	ofCritical := (share(x, low) - share(x, high)) / 2
	return p, math.Hypot(ofShare, ofCritical)
}

func (f formula) bound(x, _ []float64) (value, se float64) {
	low, critical, high := percentile(x)
	return f.Centre + f.Scale*critical, math.Abs(f.Scale) * (high - low) / 2
}

func (f formula) exceeds(x, _ []float64) (value, se float64) {
	n := float64(len(x))
	p := (1 + n*share(x, f.Centre)) / (1 + n)
	return p, math.Sqrt(p * (1 - p) / n)
}

func average(x []float64) (mean, se float64) {
	mean, deviation := stat.MeanStdDev(x, nil)
	return mean, deviation / math.Sqrt(float64(len(x)))
}

// rootMeanSquare has its standard error from the delta method.
func rootMeanSquare(x []float64, centre float64) (root, se float64) {
	for i := range x {
		x[i] = (x[i] - centre) * (x[i] - centre)
	}
	mean, se := average(x)
	if mean == 0 {
		return 0, 0
	}
	return math.Sqrt(mean), se / (2 * math.Sqrt(mean))
}

// percentile returns the 95th, between the values whose ranks are a standard error from its own.
func percentile(x []float64) (low, middle, high float64) {
	const (
		level    = 0.95
		rounding = 1e-9 // so that a rank which is whole is not rounded up
	)
	slices.Sort(x)
	n := float64(len(x))
	rankError := math.Sqrt(n * level * (1 - level))
	at := func(errors float64) float64 {
		rank := math.Ceil(level*(n+1) + errors*rankError - rounding)
		return x[int(min(max(rank, 1), n))-1]
	}
	return at(-1), at(0), at(1)
}

// share returns that of the values which reach a least one.
func share(x []float64, least float64) float64 {
	count := 0
	for _, value := range x {
		if value >= least {
			count++
		}
	}
	return float64(count) / float64(len(x))
}
