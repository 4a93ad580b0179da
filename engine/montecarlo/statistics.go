package montecarlo

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// statistics give a figure and its Monte Carlo standard error from a column, which they may overwrite.
var statistics = map[string]func(f formula, x, null []float64) (value, se float64){
	exactKind: func(f formula, _, _ []float64) (float64, float64) { return f.Centre, 0 },
	meanKind: func(f formula, x, _ []float64) (float64, float64) {
		mean, se := average(x)
		return (mean - f.Centre) * f.Scale, se * math.Abs(f.Scale)
	},
	rootKind: func(f formula, x, _ []float64) (float64, float64) { return rootMeanSquare(x, f.Centre) },
	spreadKind: func(_ formula, x, _ []float64) (float64, float64) {
		root, se := rootMeanSquare(x, stat.Mean(x, nil))
		return root * math.Sqrt(float64(len(x))/float64(len(x)-1)), se
	},
	boundKind: func(f formula, x, _ []float64) (float64, float64) {
		low, critical, high := percentile(x)
		return f.Centre + f.Scale*critical, math.Abs(f.Scale) * (high - low) / 2
	},
	exceedsKind: func(f formula, x, _ []float64) (float64, float64) {
		n := float64(len(x))
		p := (1 + n*share(x, f.Centre)) / (1 + n)
		return p, math.Sqrt(p * (1 - p) / n)
	},
	// The statistic and its null come from the same draws, so taking their errors as independent errs on the high side.
	powerKind: func(_ formula, x, null []float64) (float64, float64) {
		low, critical, high := percentile(null)
		p := share(x, critical)
		return p, math.Hypot(math.Sqrt(p*(1-p)/float64(len(x))), (share(x, low)-share(x, high))/2)
	},
}

func (f formula) figure(column func(j int) []float64) Figure {
	var x, null []float64
	if f.Kind != exactKind {
		x = column(f.Column)
	}
	if f.Kind == powerKind {
		null = column(f.Null)
	}
	figure := Figure{f.Label, math.NaN(), math.NaN(), len(x)}
	if f.Kind == exactKind || len(x) > 1 && (f.Kind != powerKind || len(null) > 1) {
		figure.Value, figure.SE = statistics[f.Kind](f, x, null)
	}
	return figure
}

func average(x []float64) (mean, se float64) {
	mean, deviation := stat.MeanStdDev(x, nil)
	return mean, deviation / math.Sqrt(float64(len(x)))
}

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
	slices.Sort(x)
	n := float64(len(x))
	at := func(errors float64) float64 {
		rank := math.Ceil(criticalRank*(n+1) + errors*math.Sqrt(n*criticalRank*(1-criticalRank)) - 1e-9)
		return x[int(min(max(rank, 1), n))-1]
	}
	return at(-1), at(0), at(1)
}

func share(x []float64, least float64) float64 {
	count := 0
	for _, value := range x {
		if value >= least {
			count++
		}
	}
	return float64(count) / float64(len(x))
}
