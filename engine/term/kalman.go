package term

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// Kalman is the paper's yardstick: the best estimates of the factors if the estimated model is true, with normal,
// independent weighted errors. Its bands take the parameters as known.
type Kalman struct {
	// Filtered uses the yields up to each period, and Smoothed all of them.
	Filtered, Smoothed []Path
	// LogLikelihood is that of the periods after the first, given the first.
	LogLikelihood float64
}

// A belief is a normal distribution of the factors.
type belief struct {
	mean       []float64
	covariance *mat.Dense
}

// kalman observes each period's regression in place of its yields, which say no more of the factors. So its cost does not grow with the bonds.
func (c *crossSection) kalman(v *VAR, observedNoise *mat.Dense) (*Kalman, error) {
	w, n, k := c.w, len(c.periods), new(Kalman)
	seen := func(t int) belief {
		noise := mat.DenseCopyOf(observedNoise)
		noise.Copy(w.Wrap(floats.ScaleTo(w.Take(c.k*c.k), c.variance(), c.inverses.RawRowView(t)), c.k, c.k, c.k))
		return belief{slices.Clone(c.states.RawRowView(t)), noise}
	}
	filtered, predicted := []belief{seen(0)}, make([]belief, n)
	for t := 1; t < n; t++ {
		last, now := filtered[t-1], seen(t)
		prior := belief{work.Apply(v.Slopes, last.mean), work.Sum(w.Sandwich(v.Slopes, last.covariance), v.Covariance)}
		floats.Add(prior.mean, v.Constant)
		floats.Sub(now.mean, prior.mean)
		root, whiten, err := work.Roots(work.Sum(prior.covariance, now.covariance))
		if err != nil {
			return nil, fmt.Errorf("%w: the Kalman filter's variance is not positive in %v (%w)", engine.ErrNotIdentified, c.periods[t], err)
		}
		surprise, gain := work.Apply(whiten, now.mean), w.Mul(prior.covariance, whiten.T())
		next := belief{work.Apply(gain, surprise), work.Sum(prior.covariance, work.Scaled(-1, w.Mul(gain, gain.T())))}
		floats.Add(next.mean, prior.mean)
		filtered, predicted[t] = append(filtered, next), prior
		k.LogLikelihood += c.errorDensity(t) - floats.Dot(surprise, surprise)/2
		for j := range surprise {
			k.LogLikelihood -= math.Log(root.At(j, j) * math.Sqrt(2*math.Pi))
		}
	}
	smoothed := slices.Clone(filtered)
	for t := n - 2; t >= 0; t-- {
		gain, err := w.Solve(predicted[t+1].covariance, w.Mul(v.Slopes, filtered[t].covariance))
		w.Check(err) // it is at least the innovations' covariance
		revision := floats.SubTo(make([]float64, len(v.Constant)), smoothed[t+1].mean, predicted[t+1].mean)
		mean, change := w.Mul(w.Row(revision), gain).RawRowView(0), work.Sum(smoothed[t+1].covariance, work.Scaled(-1, predicted[t+1].covariance))
		smoothed[t] = belief{floats.AddTo(mean, mean, filtered[t].mean), work.Sum(filtered[t].covariance, w.Sandwich(gain.T(), change))}
	}
	k.Filtered, k.Smoothed = c.normalPaths(filtered), c.normalPaths(smoothed)
	return k, w.Err
}

// errorDensity is the log density of period t's yields, given its regression's factors.
func (c *crossSection) errorDensity(t int) float64 {
	first, end := c.starts[t], c.starts[t+1]
	volume, _ := mat.LogDet(mat.NewDense(c.k, c.k, c.inverses.RawRowView(t)))
	density := (volume - float64(end-first-c.k)*math.Log(2*math.Pi*c.variance()) - floats.Dot(c.errors[first:end], c.errors[first:end])/c.variance()) / 2
	for i := first; c.gain != nil && i < end; i++ {
		density += math.Log(c.gain[i])
	}
	return density
}

func (s *sample) normalPaths(beliefs []belief) []Path {
	paths := make([]Path, s.k)
	for k := range paths {
		paths[k].Name = s.Description.Factors[k]
		for _, b := range beliefs {
			paths[k].add(b.mean[k], b.covariance.At(k, k), math.Inf(1))
		}
	}
	return paths
}
