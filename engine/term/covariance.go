package term

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// An estimate is some parameters with their covariance.
type estimate struct {
	values     []float64
	covariance *mat.Dense
}

// transformed is the delta method.
func (e estimate) transformed(w *work.Scratch, f func([]float64) []float64, scales []float64) estimate {
	values := f(e.values)
	slopes := work.Jacobian(f, e.values, scales)
	return estimate{values, w.Sandwich(slopes, e.covariance)}
}

// An effect is how some estimates move with the weighted errors of a fit.
type effect struct {
	weights *mat.Dense // a row for each estimate, and a column for each error
	errors  []float64
}

// covariance returns that of the sum of some effects: B of equation 32, or equation 36 or 37, and so equation 56 too.
func (n *noise) covariance(effects ...effect) *mat.Dense {
	s := n.sample
	rows, _ := effects[0].weights.Dims()
	scores := mat.NewDense(rows, len(s.yields), nil)
	for _, e := range effects {
		for j := range rows {
			n.w.AddProducts(scores.RawRowView(j), e.weights.RawRowView(j), e.errors)
		}
	}
	if !s.opts.Homoskedastic {
		return n.smoothed(scores, s.opts.MaturityLags)
	}
	if n.lags == 0 {
		return n.homoskedastic(scores, effects)
	}
	// Equation 36 adds the products of each place's scores with its own in other periods.
	overTime := n.smoothed(scores, new(0))
	overTime.Sub(overTime, work.Outer(scores))
	overTime.Add(overTime, n.homoskedastic(scores, effects))
	return overTime
}

// homoskedastic is equation 37, which puts σ_t in the place of each error. It overwrites dst with those scores.
func (n *noise) homoskedastic(dst *mat.Dense, effects []effect) *mat.Dense {
	rows, _ := dst.Dims()
	dst.Zero()
	for t, variance := range n.variances {
		first, end := n.sample.span(t)
		spread := math.Sqrt(variance)
		for _, e := range effects {
			for j := range rows {
				floats.AddScaled(dst.RawRowView(j)[first:end], spread, e.weights.RawRowView(j)[first:end])
			}
		}
	}
	return work.Outer(dst)
}

// smoothed sums the scores' products with Bartlett weights over periods, and over places in a period unless that
// bandwidth is nil and so unlimited. As in the paper, a place is a bond's rank by maturity.
//
// Bartlett weights are those of moving sums, so each window of places gives one series for Newey and West.
func (n *noise) smoothed(scores *mat.Dense, maturityLags *int) *mat.Dense {
	const mostLagsPerPlace = 1000 // beyond which the weights are all but flat
	s := n.sample
	places := 0
	for t := range s.periods {
		places = max(places, s.count(t))
	}
	w := work.New(n.w.Backend)
	rows, _ := scores.Dims()
	total := mat.NewDense(rows, rows, nil)
	addWindow := func(from, to int, weight float64) {
		w.Reset()
		window := infer.NeweyWest(w, s.windowSums(w, scores, from, to), n.lags)
		for j := range rows {
			floats.Scale(weight, window.RawRowView(j))
		}
		total.Add(total, window)
	}
	if maturityLags == nil {
		addWindow(0, places, 1)
	} else {
		width := 1 + min(*maturityLags, mostLagsPerPlace*places)
		for from := 1 - width; from < places; from++ {
			addWindow(from, from+width, 1/float64(width))
		}
	}
	n.w.Check(w.Err)
	return total
}

// windowSums returns a column for each period: the sum of its scores from one place up to another.
func (s *sample) windowSums(w *work.Scratch, scores *mat.Dense, from, to int) *mat.Dense {
	rows, _ := scores.Dims()
	sums := w.Matrix(rows, len(s.periods))
	for j := range rows {
		row := scores.RawRowView(j)
		for t := range s.periods {
			first := s.starts[t] + min(max(from, 0), s.count(t))
			end := s.starts[t] + min(to, s.count(t))
			sums.Set(j, t, floats.Sum(row[first:end]))
		}
	}
	return sums
}
