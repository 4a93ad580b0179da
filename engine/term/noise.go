package term

import (
	"cmp"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// noise is what a filter's errors say of their own distribution, and so of that of the factors and the parameters.
type noise struct {
	*filtered
	w         *work.Scratch
	gains     *mat.Dense
	variances []float64 // σ_t² of equation 38
	// persistence is the errors' correlation with those of the same series a period before.
	persistence float64
	lags        int // w_T
}

func (f *filtered) newNoise() *noise {
	n := &noise{filtered: f, w: work.New(f.run.Backend), gains: f.gains(), variances: make([]float64, len(f.periods))}
	var product, now, before float64
	for t := range f.periods {
		v := f.errors[f.starts[t]:f.starts[t+1]]
		if n.variances[t] = f.variance(); len(v) > f.k {
			n.variances[t] = floats.Dot(v, v) / float64(len(v)-f.k)
		}
		f.pairs(t, 1, func(i, j int) {
			product, now, before = product+f.errors[i]*f.errors[j], now+f.errors[i]*f.errors[i], before+f.errors[j]*f.errors[j]
		})
	}
	if now*before > 0 {
		n.persistence = product / math.Sqrt(now*before)
	}
	// Andrews's bandwidth for a first-order autoregression.
	memory := 2 * n.persistence / (1 - n.persistence*n.persistence)
	rule := min(1.1447*math.Cbrt(memory*memory*float64(len(f.periods))), float64(len(f.periods)/4))
	n.lags = *cmp.Or(f.Lags, new(int(rule*work.Indicator(!f.Homoskedastic))))
	return n
}

// pairs visits the yields of period t that the same series has lag periods before.
func (s *sample) pairs(t, lag int, visit func(now, before int)) {
	if t < lag {
		return
	}
	for i, j := s.starts[t], s.starts[t-lag]; i < s.starts[t+1] && j < s.starts[t-lag+1]; {
		switch order := cmp.Or(s.at[i]-s.at[j], s.series[i]-s.series[j]); {
		case order < 0:
			i++
		case order > 0:
			j++
		default:
			visit(i, j)
			i, j = i+1, j+1
		}
	}
}

// factorCovariance returns that of the errors in the factors of period t with those lag periods before, given the parameters. It is
// equation 46 with a scalar Φ. Equation 44 would be zero on a balanced panel, where the residuals are at right angles to the gains.
func (n *noise) factorCovariance(t, lag int) *mat.Dense {
	states := n.states.RawMatrix().Cols
	covariance := mat.NewDense(states, states, nil)
	switch {
	case lag == 0:
		covariance.Copy(mat.NewDense(n.k, n.k, n.inverses.RawRowView(t)))
		return work.Scaled(n.variances[t], covariance)
	case n.lags == 0 || t < lag:
		return covariance
	}
	n.pairs(t, lag, func(i, j int) {
		for a := range n.k {
			for b := range n.k {
				covariance.RawRowView(a)[b] += n.gains.RawRowView(a)[i] * n.gains.RawRowView(b)[j]
			}
		}
	})
	return work.Scaled(math.Pow(n.persistence, float64(lag))*math.Sqrt(n.variances[t]*n.variances[t-lag]), covariance)
}

// An effect is how some estimates move with each weighted error, a row for each estimate.
type effect struct {
	weights *mat.Dense
	errors  []float64
}

// covariance returns that of the sum of some effects: B of equation 32, or equation 36 or 37, and so equation 56 too.
func (n *noise) covariance(effects ...effect) *mat.Dense {
	w, rows := n.w, effects[0].weights.RawMatrix().Rows
	scores := mat.NewDense(rows, len(n.yields), nil)
	for _, e := range effects {
		for j := range rows {
			w.AddProducts(scores.RawRowView(j), e.weights.RawRowView(j), e.errors)
		}
	}
	if !n.Homoskedastic {
		return n.smoothed(scores, n.lags, n.MaturityLags)
	}
	var overTime *mat.Dense
	if n.lags > 0 {
		overTime = work.Sum(n.smoothed(scores, n.lags, new(0)), work.Scaled(-1, work.Outer(scores)))
	}
	scores.Zero()
	for t, variance := range n.variances {
		for _, e := range effects {
			for j := range rows {
				floats.AddScaled(scores.RawRowView(j)[n.starts[t]:n.starts[t+1]], math.Sqrt(variance), e.weights.RawRowView(j)[n.starts[t]:n.starts[t+1]])
			}
		}
	}
	if overTime != nil {
		return work.Sum(overTime, work.Outer(scores))
	}
	return work.Outer(scores)
}

// smoothed sums the scores' products with Bartlett weights over periods, and over places in a period unless that bandwidth is nil and so unlimited.
// As in the paper, a place is a bond's rank by maturity. Each place's moving sums along maturity are one series for Newey and West.
func (n *noise) smoothed(scores *mat.Dense, timeLags int, maturityLags *int) *mat.Dense {
	w, rows, widest := work.New(n.w.Backend), scores.RawMatrix().Rows, 0
	for t := range n.periods {
		widest = max(widest, n.count(t))
	}
	total, width := mat.NewDense(rows, rows, nil), 1+min(*cmp.Or(maturityLags, &widest), 1000*widest)
	add := func(from, to int, weight float64) {
		w.Reset()
		sums := w.Matrix(rows, len(n.periods))
		for j := range rows {
			for t := range n.periods {
				sums.Set(j, t, floats.Sum(scores.RawRowView(j)[n.starts[t]:][min(max(from, 0), n.count(t)):min(to, n.count(t))]))
			}
		}
		total.Add(total, work.Scaled(weight, infer.NeweyWest(w, sums, timeLags)))
	}
	if maturityLags == nil {
		add(0, widest, 1)
	}
	for from := 1 - width; maturityLags != nil && from < widest; from++ {
		add(from, from+width, 1/float64(width))
	}
	n.w.Check(w.Err)
	return total
}

// spread returns the errors' standard deviation, with the variance of equation 39 pooled over the periods.
func (n *noise) spread() engine.Coefficient {
	variance, scores := n.variance(), mat.NewDense(1, len(n.periods), nil)
	for t, own := range n.variances {
		scores.Set(0, t, (own-variance)*float64(n.count(t)-n.k)/float64(n.freedom()))
	}
	return infer.Normal("sigmaV", math.Sqrt(variance), infer.NeweyWest(n.w, scores, n.lags).At(0, 0)/(4*variance)+variance*n.spreadError)
}
