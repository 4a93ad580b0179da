package compare

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/work"
)

// A metric is the returns as one method sees them. GLS is OLS on returns that are whitened by their covariance.
type metric struct {
	centred     *mat.Dense
	means, ones []float64
	lags        int
	gls         float64 // G: one for GLS, and zero for OLS
	// shrink is k, which takes out the bias of an inverse covariance matrix.
	shrink float64
	// spread is Q₀, what a constant leaves of the mean returns, and v its series.
	spread float64
	v      []float64
}

func newMetric(w *work.Scratch, returns *mat.Dense, names []string, method Method, lags int) (*metric, error) {
	n, periods := returns.Dims()
	m := &metric{ones: slices.Repeat([]float64{1}, n), lags: lags, shrink: 1}
	m.means, m.centred = portfolio.Centre(returns)
	if method == GLS {
		whitener, err := portfolio.Whitener(w, m.centred, names)
		if err != nil {
			return nil, err
		}
		m.centred = w.Mul(whitener, m.centred)
		m.means, m.ones = work.Apply(whitener, m.means), work.Apply(whitener, m.ones)
		m.gls, m.shrink = 1, float64(periods-n-2)/float64(periods)
	}
	level := floats.Dot(m.ones, m.means) / floats.Dot(m.ones, m.ones)
	errs := floats.AddScaledTo(make([]float64, n), m.means, -level, m.ones)
	m.spread = floats.Dot(errs, errs)
	if !(m.spread > 1e-20*floats.Dot(m.means, m.means)) && n > 1 {
		return nil, fmt.Errorf("%w: the assets' mean returns are all equal, so there is no R²", engine.ErrNotIdentified)
	}
	m.v = portfolio.Combine(w, errs, m.centred)
	floats.Scale(m.shrink, m.v)
	return m, w.Err
}

// A section is the regression of mean returns on a constant and the covariances with one model's factors.
type section struct {
	*metric
	portfolio.Projection
	model []string
	r2    float64

	factors *mat.Dense // z = (0, f̃)
	sdf     []float64  // y = 1 - z'λ
	own     *mat.Dense // l = HC'R̃, each period's own regression less λ
	misfit  *mat.Dense // m, what a wrong model adds to the series of λ

	// These are the series of λ, of λ for a nested test, and of R².
	series, nested *mat.Dense
	ofR2           []float64
	// left has the errors in a basis P of the directions that the model leaves, and leftSeries has P'R̃y.
	left       []float64
	leftSeries *mat.Dense
	// pOfOne is set by describe.
	pOfOne float64
}

func (m *metric) regress(w *work.Scratch, factors *mat.Dense, model []string) (s *section, err error) {
	_, centred := portfolio.Centre(factors)
	_, periods := centred.Dims()
	s = &section{metric: m, model: model, factors: work.Stack(mat.NewDense(1, periods, nil), centred)}
	c := work.Stack(w.Row(m.ones), portfolio.Moments(w, centred, m.centred))
	s.Projection, err = portfolio.Project(w, c, m.means, s.names())
	if err != nil {
		return nil, err
	}
	s.r2 = 1 - floats.Dot(s.Errors, s.Errors)/m.spread
	s.sdf = portfolio.Discount(w, s.Coefficients, s.factors)
	s.own = w.Mul(s.Gain, m.centred)
	s.findSeries(w)

	basis := portfolio.Complement(c)
	s.left = work.Apply(basis, s.Errors)
	s.leftSeries = w.ScaleColumns(w.Mul(basis, m.centred), s.sdf)
	return s, w.Err
}

func (s *section) names() []string { return append([]string{"const"}, s.model...) }

func (s *section) findSeries(w *work.Scratch) {
	q, periods := s.own.Dims()
	u := portfolio.Combine(w, s.Errors, s.centred) // without k
	hz := w.Mul(s.Inverse, s.factors)
	s.misfit = work.Build(q, periods, func(j, t int) float64 {
		return (hz.At(j, t) - s.gls*s.own.At(j, t)) * s.shrink * u[t]
	})
	s.series = work.Build(q, periods, func(j, t int) float64 {
		return s.own.At(j, t)*s.sdf[t] + work.Indicator(j > 0)*s.Coefficients[j] + s.misfit.At(j, t)
	})
	// The authors' nested test has the returns as they are, and no k.
	s.nested = work.Build(q, periods, func(j, t int) float64 {
		whole := s.own.At(j, t) + s.Coefficients[j]
		return whole*s.sdf[t] + (hz.At(j, t)-s.gls*whole)*u[t]
	})
	for t, v := range s.v {
		shrunk := s.shrink * u[t]
		ofErrors := s.gls*shrunk*shrunk - 2*shrunk*s.sdf[t]
		ofSpread := (1 - s.r2) * (2*v - s.gls*v*v)
		s.ofR2 = append(s.ofR2, (ofErrors+ofSpread)/s.spread)
	}
}

// describe completes a fit.
func (s *section) describe(w *work.Scratch, fit *Fit) {
	fit.Measure = infer.OneFromSeries(w, "r2", s.r2, s.ofR2, s.lags)
	fit.Coefficients, fit.Covariance = infer.FromSeries(w, s.names(), s.Coefficients, s.series, s.lags)
	fit.Premia = s.premia(w)

	periods := float64(len(s.sdf))
	noise := infer.OfMean(w, s.leftSeries, s.lags)
	floats.Scale(periods, noise.RawMatrix().Data)
	atZero := mat.DenseCopyOf(s.own)
	atZero.Add(atZero, s.misfit)
	fit.Tests = []engine.Test{
		infer.Mixture(TestOne, periods*floats.Dot(s.left, s.left), noise),
		s.testGain(w, TestZero, s.r2, atZero, work.Count(len(s.Coefficients))[1:]),
	}
	s.pOfOne = fit.Tests[0].P
}

// premia returns γ = Dλ, for D = diag(1, Cov f).
func (s *section) premia(w *work.Scratch) []engine.Coefficient {
	d := portfolio.Moments(w, s.factors, s.factors)
	d.Set(0, 0, 1)
	gamma := work.Apply(d, s.Coefficients)
	series := w.Mul(d, s.series)
	series.Apply(func(j, t int, x float64) float64 {
		return x + s.factors.At(j, t)*(1-s.sdf[t]) - work.Indicator(j > 0)*gamma[j]
	}, series)
	premia, _ := infer.FromSeries(w, s.names(), gamma, series, s.lags)
	return premia
}

// testGain tests the R² that some coefficients add. T Q₀ times it is T λ₂'H₂₂⁻¹λ₂.
func (s *section) testGain(w *work.Scratch, name string, gain float64, series *mat.Dense, rows []int) engine.Test {
	periods := len(s.sdf)
	_, whitener, err := work.Roots(work.Pick(s.Inverse, rows, rows))
	if err != nil {
		w.Check(err)
		return engine.Test{}
	}
	noise := infer.OfMean(w, w.Mul(whitener, work.Pick(series, rows, work.Count(periods))), s.lags)
	floats.Scale(float64(periods), noise.RawMatrix().Data)
	return infer.Mixture(name, float64(periods)*gain*s.spread, noise)
}

// rows returns those of some factors' coefficients.
func (s *section) rows(names []string) (rows []int) {
	for _, name := range names {
		rows = append(rows, 1+slices.Index(s.model, name))
	}
	return rows
}
