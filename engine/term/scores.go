package term

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// scores returns the VAR's moment conditions, in a column for each transition. They are equation 19,
// or 26 with the further conditions of section 3.3.2.
func (a *autoregression) scores(states *mat.Dense, _, theta []float64) *mat.Dense {
	s := a.newScorer(states, theta)
	first, end := a.transitions()
	scores := mat.NewDense(len(theta), end-first, nil)
	q := make([]float64, 0, len(theta))
	if a.noisy() {
		s.innovate(first - 1)
	}
	for t := first; t < end; t++ {
		s.innovate(t)
		s.carryErrors(t)
		q = s.appendEquations(q[:0], t)
		q = s.appendVariances(q, t)
		for i, x := range states.RawRowView(t) {
			q = append(q, x-s.v.Mean[i])
		}
		if a.noisy() {
			q = s.appendAutocovariances(q)
		}
		scores.SetCol(t-first, q)
	}
	return scores
}

// A scorer works out the conditions of one transition after another, from period t to t + 1.
// Its matrices are square and by rows. In the comments, u is the error in the factors.
type scorer struct {
	law    *autoregression
	states *mat.Dense

	// These are θ₂.
	v             *VAR
	slopes        []float64 // h
	observedNoise []float64 // the part of Var(u) that is the observed factors'

	// These are the present transition's.
	innovation     []float64 // ŵ
	lastInnovation []float64
	carried        []float64 // h Var(u)
	paired         []float64 // h Cov(u, the instruments' error)

	zeros []float64
}

func (a *autoregression) newScorer(states *mat.Dense, theta []float64) scorer {
	n := a.factors
	v, observedNoise := a.unpack(theta)
	return scorer{
		law:            a,
		states:         states,
		v:              v,
		slopes:         v.Slopes.RawMatrix().Data,
		observedNoise:  observedNoise.RawMatrix().Data,
		innovation:     make([]float64, n),
		lastInnovation: make([]float64, n),
		carried:        make([]float64, n*n),
		paired:         make([]float64, n*n),
		zeros:          make([]float64, n*n),
	}
}

// errorCovariance returns that of the factors' errors in period t with those lag periods before.
func (s *scorer) errorCovariance(lag, t int) []float64 { return s.law.lagged[lag][t].RawMatrix().Data }

// innovate sets ŵ = x' - constant - h x, and keeps the last.
func (s *scorer) innovate(t int) {
	n := s.law.factors
	now := s.states.RawRowView(t)
	next := s.states.RawRowView(t + 1)
	s.innovation, s.lastInnovation = s.lastInnovation, s.innovation
	for i := range n {
		s.innovation[i] = next[i] - s.v.Constant[i] - floats.Dot(s.slopes[i*n:][:n], now)
	}
}

// carryErrors sets what the slopes carry of period t's errors into the innovation.
func (s *scorer) carryErrors(t int) {
	s.slopesTimesSum(s.carried, s.errorCovariance(0, t), s.observedNoise)
	s.slopesTimesSum(s.paired, s.errorCovariance(s.law.delay, t), s.zeros)
}

// slopesTimesSum sets dst to h (x + y).
func (s *scorer) slopesTimesSum(dst, x, y []float64) {
	n := s.law.factors
	clear(dst)
	for i := range n {
		for l, slope := range s.slopes[i*n:][:n] {
			for j := range n {
				dst[i*n+j] += slope * (x[l*n+j] + y[l*n+j])
			}
		}
	}
}

// appendEquations adds, for each equation, ŵ and its products with the instruments z, which are taken about their
// means. Each product loses what the errors put into it:
//
//	ŵ z' - Cov(u', z's error) + h Cov(u, z's error)
func (s *scorer) appendEquations(q []float64, t int) []float64 {
	n := s.law.factors
	centre := s.law.centre
	instruments := s.states.RawRowView(t - s.law.delay)
	withNext := s.errorCovariance(1+s.law.delay, t+1)
	for i, w := range s.innovation {
		q = append(q, w)
		for j, z := range instruments {
			q = append(q, w*(z-centre[j])-withNext[i*n+j]+s.paired[i*n+j])
		}
	}
	return q
}

// appendVariances adds the lower triangle of ŵŵ' - noise - Var(w), where the errors' noise is
//
//	Var(u') + h Var(u) h' - Cov(u', u) h' - h Cov(u, u')
func (s *scorer) appendVariances(q []float64, t int) []float64 {
	n := s.law.factors
	w := s.innovation
	next := s.errorCovariance(0, t+1)
	between := s.errorCovariance(1, t+1)
	covariance := s.v.Covariance.RawMatrix().Data
	for i := range n {
		for j := range i + 1 {
			slopesI, slopesJ := s.slopes[i*n:][:n], s.slopes[j*n:][:n]
			noise := next[i*n+j] + s.observedNoise[i*n+j]
			noise += floats.Dot(s.carried[i*n:][:n], slopesJ)
			noise -= floats.Dot(between[i*n:][:n], slopesJ)
			noise -= floats.Dot(slopesI, between[j*n:][:n])
			q = append(q, w[i]*w[j]-noise-covariance[i*n+j])
		}
	}
	return q
}

// appendAutocovariances adds the conditions that tell the variance of the observed factors' errors. Between those
// factors, the covariance of ŵ with the last one is h Cov(u, u₋₁) h' - h Var(u). It is made symmetric.
func (s *scorer) appendAutocovariances(q []float64) []float64 {
	n := s.law.factors
	firstObserved := s.law.sample.latent
	w, last := s.innovation, s.lastInnovation
	for i := firstObserved; i < n; i++ {
		for j := firstObserved; j <= i; j++ {
			score := w[i]*last[j] + w[j]*last[i] + s.carried[i*n+j] + s.carried[j*n+i]
			score -= floats.Dot(s.paired[i*n:][:n], s.slopes[j*n:][:n])
			score -= floats.Dot(s.paired[j*n:][:n], s.slopes[i*n:][:n])
			q = append(q, score)
		}
	}
	return q
}
