package bonds

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/panel"
)

// Simulate draws yields from January 1980. It also returns the true factors, with a row for each period.
// A maturity that is never drawn has no series.
func (d Design) Simulate(rng *rand.Rand) (yields *panel.Panel, factors *mat.Dense, err error) {
	if d.Periods < 1 || d.Bonds < 1 || d.Bonds > Longest || !(d.Noise >= 0) {
		return nil, nil, invalid("a design needs a period, from 1 to %d bonds, and noise that is not negative", Longest)
	}
	if !(math.Abs(d.Correlation) <= 1 && math.Abs(d.Persistence) <= 1) {
		return nil, nil, invalid("the errors' correlation and persistence must be from -1 to 1")
	}
	if _, err := d.describe(); err != nil {
		return nil, nil, err
	}
	curve, err := d.Model.Curve(Setting(), d.Parameters)
	if err != nil {
		return nil, nil, err
	}
	factors, err = d.drawFactors(rng)
	if err != nil {
		return nil, nil, err
	}
	seen := func(y float64) bool { return !math.IsNaN(y) }
	neverSeen := func(s panel.Series) bool { return !slices.ContainsFunc(s.Values, seen) }
	series := slices.DeleteFunc(d.drawYields(rng, curve, factors), neverSeen)
	yields, err = panel.New(panel.Range(panel.Month(1980, 1), d.Periods), series)
	return yields, factors, err
}

// drawYields returns a series for every maturity.
func (d Design) drawYields(rng *rand.Rand, curve term.Curve, factors *mat.Dense) []panel.Series {
	series := make([]panel.Series, Longest)
	deck := make([]int, Longest)
	for m := range series {
		series[m] = panel.Series{Name: strconv.Itoa(m + 1), Values: slices.Repeat([]float64{math.NaN()}, d.Periods)}
		deck[m] = m
	}
	at := make([]int, d.Bonds) // the month's maturities
	exact := make([]float64, d.Bonds)
	errs := make([]float64, Longest)
	for t := range d.Periods {
		if t == 0 || !d.Fixed {
			deal(at, rng, deck)
		}
		d.disturb(errs, rng, at, t == 0)
		curve(exact, nil, factors.RawRowView(t), at)
		for j, m := range at {
			series[m].Values[t] = exact[j] + d.Noise*errs[m]
		}
	}
	return series
}

// deal fills dst with different maturities, in turn from each third of a deck. It shuffles those within their thirds.
func deal(dst []int, rng *rand.Rand, deck []int) {
	const segments = 3
	const size = Longest / segments
	for j := range dst {
		segment := deck[j%segments*size:][:size]
		left := segment[j/segments:]
		pick := rng.IntN(len(left))
		left[0], left[pick] = left[pick], left[0]
		dst[j] = left[0]
	}
}

// disturb moves the standardised errors on by a period: all of them if they depend on one another,
// and otherwise those in use.
func (d Design) disturb(errs []float64, rng *rand.Rand, at []int, first bool) {
	if d.Correlation == 0 && d.Persistence == 0 {
		for _, m := range at {
			errs[m] = rng.NormFloat64()
		}
		return
	}
	memory := d.Persistence
	if first {
		memory = 0
	}
	// The shocks are an AR(1) along maturity, and each error is one in time.
	shock := rng.NormFloat64()
	for m := range errs {
		shock = d.Correlation*shock + math.Sqrt(1-d.Correlation*d.Correlation)*rng.NormFloat64()
		errs[m] = memory*errs[m] + math.Sqrt(1-memory*memory)*shock
	}
}

// drawFactors returns them with a row for each period.
func (d Design) drawFactors(rng *rand.Rand) (*mat.Dense, error) {
	k := len(d.VAR.Mean)
	factors := mat.NewDense(d.Periods, k, nil)
	if _, isCIR := d.Model.(term.CIR); isCIR {
		return factors, d.drawRates(factors.RawMatrix().Data, rng)
	}
	covariance := mat.NewSymDense(k, mat.DenseCopyOf(d.VAR.Covariance).RawMatrix().Data)
	var cholesky mat.Cholesky
	if !cholesky.Factorize(covariance) {
		return nil, invalid("the covariance of the factors' innovations is not positive definite")
	}
	var lower mat.TriDense
	cholesky.LTo(&lower)
	root := lower.RawTriangular().Data

	now := d.VAR.Mean
	shocks := make([]float64, k)
	for t := range d.Periods {
		next := factors.RawRowView(t)
		for i := range next {
			shocks[i] = rng.NormFloat64()
			expected := d.VAR.Constant[i] + floats.Dot(d.VAR.Slopes.RawRowView(i), now)
			next[i] = expected + floats.Dot(root[i*k:][:i+1], shocks[:i+1])
		}
		now = next
	}
	return factors, nil
}

// drawRates fills dst with the CIR rate, from its noncentral chi-squared law, which is a Poisson mixture of gammas.
func (d Design) drawRates(dst []float64, rng *rand.Rand) error {
	drift, betaSquared := d.Parameters[1], d.Parameters[2]
	slope := d.VAR.Slopes.At(0, 0)
	kappa := -12 * math.Log(slope)
	scale := betaSquared * (1 - slope) / (2 * kappa)
	r := d.VAR.Mean[0]
	if !(scale > 0 && drift > 0 && r > 0) {
		return invalid("the CIR rate needs a positive mean, drift and slope")
	}
	for t := range dst {
		count := distuv.Poisson{Lambda: slope * r / scale, Src: rng}.Rand()
		r = distuv.Gamma{Alpha: 2*drift/betaSquared + count, Beta: 1 / scale, Src: rng}.Rand()
		dst[t] = r
	}
	return nil
}
