// Package bonds simulates zero-coupon yields in the designs of Andreasen and Christensen (2014), section 7.
package bonds

import (
	"errors"
	"fmt"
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

// Longest is the longest maturity, in months.
const Longest = 120

// A Design is a true model, and how its yields are seen.
type Design struct {
	Model      term.Model
	Parameters []float64
	// VAR moves the factors from its Mean. The CIR rate moves by its exact law, with this slope.
	VAR term.VAR
	// Bonds are drawn afresh each month, in turn from three equal segments of the curve, unless they are Fixed.
	Periods, Bonds int
	Fixed          bool
	// Noise is the errors' standard deviation. Correlation is theirs a month apart in maturity, and Persistence a month apart in time.
	Noise, Correlation, Persistence float64
}

// Calibrated returns the paper's design for a model, at about our estimates on the yields of Joslin, Singleton and Zhu (2011).
func Calibrated(model term.Model) Design {
	d := Design{Model: model, Periods: 480, Bonds: 25, Noise: 0.001}
	switch model.(type) {
	case term.Quadratic:
		d.Parameters = []float64{0.0064, 0.031, 0.00155, 3.9e-5, 2e-5, 1e-4}
		d.VAR = term.VAR{
			Mean: []float64{0.2, 0.25}, Slopes: mat.NewDense(2, 2, []float64{0.98, -0.0025, -0.004, 0.97}),
			Covariance: mat.NewDense(2, 2, []float64{3.9e-5, 2e-5, 2e-5, 1e-4}),
		}
	case term.CIR:
		d.Parameters = []float64{0.089, 0.0083, 0.002}
		d.VAR = term.VAR{Slopes: mat.NewDense(1, 1, []float64{0.979})}
		d.VAR.Mean = []float64{d.Parameters[1] / (-12 * math.Log(0.979))}
	default:
		d.Parameters = []float64{-0.0024, -0.048, -0.071, 0.0002, 6.8e-6, 5.3e-6, 7.3e-6, 3.8e-6, 2.8e-6, 7.2e-6}
		d.VAR = term.VAR{
			Mean:       []float64{0.058, 0.0156, -0.0045},
			Slopes:     mat.NewDense(3, 3, []float64{0.978, -0.0075, -0.0064, 0.05, 0.907, -0.208, 0.0013, -0.0071, 0.929}),
			Covariance: mat.NewDense(3, 3, []float64{6.8e-6, 5.3e-6, 3.8e-6, 5.3e-6, 7.3e-6, 2.8e-6, 3.8e-6, 2.8e-6, 7.2e-6}),
		}
	}
	for i, mean := range d.VAR.Mean {
		d.VAR.Constant = append(d.VAR.Constant, mean-floats.Dot(d.VAR.Slopes.RawRowView(i), d.VAR.Mean))
	}
	return d
}

// Setting is that of monthly yields of every maturity.
func Setting() term.Setting {
	s := term.Setting{Step: 1.0 / 12}
	for m := range Longest {
		s.Maturities = append(s.Maturities, float64(m+1)/12)
	}
	return s
}

// Truth returns the true coefficients of the curve, with σ, and those of the dynamics, under the names that a fit gives them.
func (d Design) Truth() (curve, dynamics []term.Value, err error) {
	description, err := d.Model.Describe(Setting())
	if err != nil {
		return nil, nil, err
	}
	if description.Report != nil {
		curve = description.Report(d.Parameters, nil)
		dynamics = description.Report(d.Parameters, &d.VAR)[len(curve):]
	}
	for j := 0; description.Report == nil && j < len(d.Parameters); j++ {
		curve = append(curve, term.Value{Name: description.Parameters[j], Value: d.Parameters[j]})
	}
	for i, name := range description.Factors {
		dynamics = append(dynamics, term.Value{Name: name + ":const", Value: d.VAR.Constant[i]})
		for j, lag := range description.Factors {
			dynamics = append(dynamics, term.Value{Name: name + ":" + lag, Value: d.VAR.Slopes.At(i, j)})
		}
	}
	return append(curve, term.Value{Name: "sigmaV", Value: d.Noise}), dynamics, nil
}

// Simulate returns yields from January 1980, and the factors, with a row for each period.
func (d Design) Simulate(rng *rand.Rand) (yields *panel.Panel, factors *mat.Dense, err error) {
	if d.Periods < 1 || d.Bonds < 1 || d.Bonds > Longest || !(d.Noise >= 0) {
		return nil, nil, fmt.Errorf("a design needs a period, from 1 to %d bonds, and noise that is not negative", Longest)
	}
	curve, err := d.Model.Curve(Setting(), d.Parameters)
	if err == nil {
		factors, err = d.factors(rng)
	}
	if err != nil {
		return nil, nil, err
	}
	calendar, series := make([]panel.Period, d.Periods), make([]panel.Series, Longest)
	places, errs, values := make([]int, Longest), make([]float64, Longest), make([]float64, d.Bonds)
	for m := range series {
		places[m], series[m] = m, panel.Series{Name: strconv.Itoa(m + 1), Values: slices.Repeat([]float64{math.NaN()}, d.Periods)}
	}
	at := make([]int, d.Bonds)
	for t := range calendar {
		for j := 0; j < d.Bonds && (t == 0 || !d.Fixed); j++ {
			left := places[j%3*Longest/3:][j/3 : Longest/3]
			pick := rng.IntN(len(left))
			left[0], left[pick] = left[pick], left[0]
			at[j] = left[0]
		}
		d.disturb(rng, errs, at, t == 0)
		curve(values, nil, factors.RawRowView(t), at)
		for j, m := range at {
			series[m].Values[t] = values[j] + d.Noise*errs[m]
		}
		calendar[t] = panel.Month(1980, 1).Add(t)
	}
	series = slices.DeleteFunc(series, func(s panel.Series) bool {
		return !slices.ContainsFunc(s.Values, func(y float64) bool { return !math.IsNaN(y) })
	})
	yields, err = panel.New(calendar, series)
	return yields, factors, err
}

// disturb moves the standardised errors on by a period: all of them if they depend on one another, and otherwise those in use.
func (d Design) disturb(rng *rand.Rand, errs []float64, at []int, first bool) {
	if d.Correlation == 0 && d.Persistence == 0 {
		for _, m := range at {
			errs[m] = rng.NormFloat64()
		}
		return
	}
	shock, memory := rng.NormFloat64(), d.Persistence
	if first {
		memory = 0
	}
	for m := range errs {
		shock = d.Correlation*shock + math.Sqrt(1-d.Correlation*d.Correlation)*rng.NormFloat64()
		errs[m] = memory*errs[m] + math.Sqrt(1-memory*memory)*shock
	}
}

func (d Design) factors(rng *rand.Rand) (*mat.Dense, error) {
	k, now := len(d.VAR.Mean), d.VAR.Mean
	factors := mat.NewDense(d.Periods, k, nil)
	if _, is := d.Model.(term.CIR); is {
		return factors, d.rates(rng, factors.RawMatrix().Data)
	}
	var cholesky mat.Cholesky
	var root mat.TriDense
	if !cholesky.Factorize(mat.NewSymDense(k, mat.DenseCopyOf(d.VAR.Covariance).RawMatrix().Data)) {
		return nil, errors.New("the covariance of the factors' innovations is not positive definite")
	}
	cholesky.LTo(&root)
	shocks := make([]float64, k)
	for t := range d.Periods {
		next := factors.RawRowView(t)
		for i := range next {
			shocks[i] = rng.NormFloat64()
			next[i] = d.VAR.Constant[i] + floats.Dot(d.VAR.Slopes.RawRowView(i), now) + floats.Dot(root.RawTriangular().Data[i*k:][:i+1], shocks[:i+1])
		}
		now = next
	}
	return factors, nil
}

// rates draws the CIR rate from its noncentral chi-squared law, which is a Poisson mixture of gammas.
func (d Design) rates(rng *rand.Rand, rates []float64) error {
	r, slope, drift, variance := d.VAR.Mean[0], d.VAR.Slopes.At(0, 0), d.Parameters[1], d.Parameters[2]
	scale := variance * (1 - slope) / (-24 * math.Log(slope))
	if !(scale > 0 && drift > 0 && r > 0) {
		return errors.New("the CIR rate needs a positive mean, drift and slope")
	}
	for t := range rates {
		count := distuv.Poisson{Lambda: slope * r / scale, Src: rng}.Rand()
		r = distuv.Gamma{Alpha: 2*drift/variance + count, Beta: 1 / scale, Src: rng}.Rand()
		rates[t] = r
	}
	return nil
}
