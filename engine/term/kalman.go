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

// A kalmanFilter observes each period's regression in place of its yields, which say no more of the factors.
// So its cost does not grow with the bonds.
type kalmanFilter struct {
	regressions   *filtered
	v             *VAR
	observedNoise *mat.Dense // the variance of the errors in the observed factors, in its place among all
	w             *work.Scratch

	predicted     []belief // from the periods before each
	updated       []belief // from those and itself
	logLikelihood float64
}

// kalman runs the filter and the smoother.
func (f *filtered) kalman(w *work.Scratch, v *VAR, observedNoise *mat.Dense) (*Kalman, error) {
	s := f.sample
	k := &kalmanFilter{
		regressions:   f,
		v:             v,
		observedNoise: observedNoise,
		w:             w,
		predicted:     make([]belief, len(s.periods)),
		updated:       make([]belief, len(s.periods)),
	}
	k.updated[0] = k.observe(0)
	for t := 1; t < len(s.periods); t++ {
		k.predict(t)
		if err := k.update(t); err != nil {
			return nil, fmt.Errorf("%w: the Kalman filter's variance is not positive in %v (%w)",
				engine.ErrNotIdentified, s.periods[t], err)
		}
	}
	smoothed := k.smooth()
	return &Kalman{
		Filtered:      s.normalPaths(k.updated),
		Smoothed:      s.normalPaths(smoothed),
		LogLikelihood: k.logLikelihood,
	}, w.Err
}

// observe returns what period t's regression alone says of the factors.
func (k *kalmanFilter) observe(t int) belief {
	f := k.regressions
	latent := f.sample.latent
	ofLatent := k.w.Matrix(latent, latent)
	floats.ScaleTo(ofLatent.RawMatrix().Data, f.variance(), f.inverses.RawRowView(t))
	covariance := mat.DenseCopyOf(k.observedNoise)
	covariance.Copy(ofLatent)
	return belief{slices.Clone(f.states.RawRowView(t)), covariance}
}

// predict takes the last belief through the VAR: its mean to constant + h mean, and its covariance P to hPh' + Var(w).
func (k *kalmanFilter) predict(t int) {
	last := k.updated[t-1]
	mean := work.Apply(k.v.Slopes, last.mean)
	floats.Add(mean, k.v.Constant)
	covariance := k.w.Sandwich(k.v.Slopes, last.covariance)
	covariance.Add(covariance, k.v.Covariance)
	k.predicted[t] = belief{mean, covariance}
}

// update joins the prediction, whose covariance is P, with the observation. With LL' for the covariance of their
// difference, the surprise is L⁻¹ times that difference, and the gain G is PL'⁻¹. Then
//
//	mean = the prediction's + G surprise,   covariance = P - GG'
func (k *kalmanFilter) update(t int) error {
	prior := k.predicted[t]
	gap := k.observe(t)
	floats.Sub(gap.mean, prior.mean)
	gap.covariance.Add(prior.covariance, gap.covariance)
	root, whiten, err := work.Roots(gap.covariance)
	if err != nil {
		return err
	}
	surprise := work.Apply(whiten, gap.mean)
	gain := k.w.Mul(prior.covariance, whiten.T())

	mean := work.Apply(gain, surprise)
	floats.Add(mean, prior.mean)
	var covariance mat.Dense
	covariance.Sub(prior.covariance, k.w.Mul(gain, gain.T()))
	k.updated[t] = belief{mean, &covariance}

	k.logLikelihood += k.regressions.errorDensity(t) - floats.Dot(surprise, surprise)/2
	for j := range surprise {
		k.logLikelihood -= math.Log(root.At(j, j) * math.Sqrt(2*math.Pi))
	}
	return nil
}

// smooth goes back from the last period. With J = (the next prediction's covariance)⁻¹ hP, each belief
// takes on J' times the revision of the next one's mean, and J' (the revision of its covariance) J.
func (k *kalmanFilter) smooth() []belief {
	w := k.w
	smoothed := slices.Clone(k.updated)
	for t := len(smoothed) - 2; t >= 0; t-- {
		now := k.updated[t]
		predicted, revised := k.predicted[t+1], smoothed[t+1]
		gain, err := w.Solve(predicted.covariance, w.Mul(k.v.Slopes, now.covariance))
		w.Check(err) // it is at least the innovations' covariance

		meanRevision := floats.SubTo(make([]float64, len(now.mean)), revised.mean, predicted.mean)
		mean := w.Mul(w.Row(meanRevision), gain).RawRowView(0)
		floats.Add(mean, now.mean)

		var revision mat.Dense
		revision.Sub(revised.covariance, predicted.covariance)
		covariance := w.Sandwich(gain.T(), &revision)
		covariance.Add(now.covariance, covariance)
		smoothed[t] = belief{mean, covariance}
	}
	return smoothed
}

// errorDensity is the log density of period t's yields, given its regression's factors.
func (f *filtered) errorDensity(t int) float64 {
	s := f.sample
	first, end := s.span(t)
	errors := f.errors[first:end]
	freedom := float64(len(errors) - s.latent)
	variance := f.variance()
	volume, _ := mat.LogDet(mat.NewDense(s.latent, s.latent, f.inverses.RawRowView(t)))
	density := (volume - freedom*math.Log(2*math.Pi*variance) - floats.Dot(errors, errors)/variance) / 2
	if s.weights.gain != nil { // the Jacobian of the weights
		for _, gain := range s.weights.gain[first:end] {
			density += math.Log(gain)
		}
	}
	return density
}

// normalPaths returns the latent factors of a belief for each period, with normal bands.
func (s *sample) normalPaths(beliefs []belief) []Path {
	paths := make([]Path, s.latent)
	for k, name := range s.description.Factors {
		paths[k].Name = name
		for _, b := range beliefs {
			paths[k].add(b.mean[k], b.covariance.At(k, k), math.Inf(1))
		}
	}
	return paths
}
