package term

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// noise is what a filter's errors say of their own distribution, and so of that of the factors and the parameters.
type noise struct {
	sample   *sample
	filtered *filtered
	w        *work.Scratch

	gains       *mat.Dense // which take the errors to those of the factors
	variances   []float64  // σ_t² of equation 38
	persistence float64    // the errors' correlation with those of the same series a period before
	lags        int        // w_T
}

func newNoise(f *filtered) *noise {
	persistence := f.persistence()
	return &noise{
		sample:      f.sample,
		filtered:    f,
		w:           work.New(f.sample.run.Backend),
		gains:       f.gains(),
		variances:   f.periodVariances(),
		persistence: persistence,
		lags:        f.sample.chooseLags(persistence),
	}
}

// periodVariances is equation 38. A period that has no yield to spare takes the pooled variance.
func (f *filtered) periodVariances() []float64 {
	s := f.sample
	variances := make([]float64, len(s.periods))
	for t := range variances {
		first, end := s.span(t)
		errors := f.errors[first:end]
		if freedom := len(errors) - s.latent; freedom > 0 {
			variances[t] = floats.Dot(errors, errors) / float64(freedom)
		} else {
			variances[t] = f.variance()
		}
	}
	return variances
}

// persistence is zero if no series has errors in two periods in a row.
func (f *filtered) persistence() float64 {
	var products, squaresNow, squaresBefore float64
	for t := range f.sample.periods {
		f.sample.pairs(t, 1, func(i, j int) {
			now, before := f.errors[i], f.errors[j]
			products += now * before
			squaresNow += now * now
			squaresBefore += before * before
		})
	}
	if squaresNow*squaresBefore > 0 {
		return products / math.Sqrt(squaresNow*squaresBefore)
	}
	return 0
}

// chooseLags returns w_T. The default is Andrews's (1991) bandwidth for a first-order autoregression,
// up to a quarter of the sample.
func (s *sample) chooseLags(persistence float64) int {
	const bartlett = 1.1447 // his constant for these weights
	if s.opts.Lags != nil {
		return *s.opts.Lags
	}
	if s.opts.Homoskedastic {
		return 0
	}
	periods := len(s.periods)
	memory := 2 * persistence / (1 - persistence*persistence)
	bandwidth := bartlett * math.Cbrt(memory*memory*float64(periods))
	return int(min(bandwidth, float64(periods/4)))
}

// factorCovariance returns that of the errors in the factors of period t with those lag periods before, given the
// parameters. It is equation 46 with a scalar Φ. Equation 44 would be zero on a balanced panel, where the residuals
// are at right angles to the gains. The rows and columns of the observed factors are zero.
func (n *noise) factorCovariance(t, lag int) *mat.Dense {
	k := n.sample.latent
	_, states := n.filtered.states.Dims()
	covariance := mat.NewDense(states, states, nil)
	if lag == 0 {
		covariance.Copy(mat.NewDense(k, k, n.filtered.inverses.RawRowView(t)))
		floats.Scale(n.variances[t], covariance.RawMatrix().Data)
		return covariance
	}
	if n.lags == 0 || t < lag {
		return covariance
	}
	n.sample.pairs(t, lag, func(i, j int) {
		for a := range k {
			for b := range k {
				covariance.RawRowView(a)[b] += n.gains.RawRowView(a)[i] * n.gains.RawRowView(b)[j]
			}
		}
	})
	correlation := math.Pow(n.persistence, float64(lag))
	floats.Scale(correlation*math.Sqrt(n.variances[t]*n.variances[t-lag]), covariance.RawMatrix().Data)
	return covariance
}

// spread returns the errors' standard deviation, with the variance of equation 39 pooled over the periods.
func (n *noise) spread() engine.Coefficient {
	s := n.sample
	pooled := n.filtered.variance()
	scores := mat.NewDense(1, len(s.periods), nil)
	for t, own := range n.variances {
		freedom := s.count(t) - s.latent
		scores.Set(0, t, (own-pooled)*float64(freedom)/float64(s.freedom()))
	}
	// Var σ = Var σ²/4σ², and what the estimation of the weights' correlation adds.
	ofSquare := infer.NeweyWest(n.w, scores, n.lags).At(0, 0)
	variance := ofSquare/(4*pooled) + pooled*s.weights.spreadError
	return infer.Normal("sigmaV", math.Sqrt(pooled), variance)
}
