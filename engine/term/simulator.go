package term

import (
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

const (
	// simulations is τ of equation 29. They come in pairs of opposite sign.
	simulations = 20
	// simulatorSeed is fixed, so that the same yields give the same fit.
	simulatorSeed = 29
)

// A simulator has the moment conditions of SMM. It matches the factors' changes and their products, each times a
// constant and the factors of the period before. Later factors would not do as instruments: they share their error
// with the change, and the simulator's does not.
//
// So transition t has the instruments of period t, and the change from t + 1 to t + 2.
type simulator struct {
	law         *autoregression
	transitions int
	// draws has a row for each simulation of each transition: the errors in the factors before the change,
	// those after it, and the shocks.
	draws *mat.Dense
}

func newSimulator(law *autoregression) *simulator {
	n := law.factors
	k := law.sample.latent
	shocks := law.sample.description.Nonlinear.Shocks
	transitions := len(law.sample.periods) - 2
	draws := mat.NewDense(transitions*simulations, 2*n+shocks, nil)
	rng := rand.New(rand.NewPCG(simulatorSeed, simulatorSeed))
	normals := make([]float64, 2*k+shocks)
	for t := range transitions {
		root, _, err := work.Roots(law.jointErrorCovariance(t + 1))
		noisy := err == nil // or else the factors have no error
		for i := t * simulations; i < (t+1)*simulations; i += 2 {
			for j := range normals {
				normals[j] = rng.NormFloat64()
			}
			draw := draws.RawRowView(i)
			if noisy {
				errors := work.Apply(root, normals[:2*k])
				copy(draw, errors[:k])
				copy(draw[n:], errors[k:])
			}
			copy(draw[2*n:], normals[2*k:])
			floats.ScaleTo(draws.RawRowView(i+1), -1, draw)
		}
	}
	return &simulator{law: law, transitions: transitions, draws: draws}
}

// jointErrorCovariance returns that of the errors in the latent factors of period t, and then of t + 1.
func (a *autoregression) jointErrorCovariance(t int) *mat.Dense {
	k := a.sample.latent
	return work.Build(2*k, 2*k, func(i, j int) float64 {
		i, j = max(i, j), min(i, j)
		later, earlier := t+i/k, t+j/k
		return a.lagged[later-earlier][later].At(i%k, j%k)
	})
}

// scores compares each transition's change with the mean of its simulations.
func (s *simulator) scores(states *mat.Dense, curve, theta []float64) *mat.Dense {
	n := s.law.factors
	simulate := s.law.sample.description.Nonlinear.Simulate
	size := n + blas.Packed(n, 0)
	scores := mat.NewDense(size*(1+n), s.transitions, nil)
	gaps := make([]float64, size)
	exact := make([]float64, n)
	next := make([]float64, n)
	for t := range s.transitions {
		now := states.RawRowView(t + 1)
		clear(gaps)
		copy(next, states.RawRowView(t+2))
		floats.Sub(next, now)
		addChange(gaps, 1, next)

		for i := t * simulations; i < (t+1)*simulations; i++ {
			draw := s.draws.RawRowView(i)
			floats.SubTo(exact, now, draw[:n])
			simulate(next, exact, draw[2*n:], curve, theta)
			floats.Add(next, draw[n:2*n])
			floats.Sub(next, now)
			addChange(gaps, -1.0/simulations, next)
		}

		instruments := states.RawRowView(t)
		for i, gap := range gaps {
			scores.Set(i, t, gap)
			for j, z := range instruments {
				scores.Set((1+j)*size+i, t, gap*(z-s.law.centre[j]))
			}
		}
	}
	return scores
}

// addChange adds to dst a multiple of the factors' changes, and then of the lower triangle of their products.
func addChange(dst []float64, weight float64, changes []float64) {
	products := dst[len(changes):]
	for i, change := range changes {
		dst[i] += weight * change
		floats.AddScaled(products[blas.Packed(i, 0):][:i+1], weight*change, changes[:i+1])
	}
}
