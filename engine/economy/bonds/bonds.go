package bonds

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/term"
)

// Longest is the longest maturity, in months.
const Longest = 120

// A Design is a true model, and how its yields are seen. Start from [Calibrated].
type Design struct {
	Model term.Model
	// Parameters are those of the model's curve, as in [term.Fit].
	Parameters []float64
	// VAR moves the factors, which start at its Mean. The CIR rate moves by its exact law, with this slope.
	VAR term.VAR

	// Periods is the number of months.
	Periods int
	// Bonds is the number of yields in each, up to [Longest].
	// Their maturities are drawn afresh each month, in turn from three equal segments of the curve.
	Bonds int
	// Fixed keeps the first month's maturities throughout.
	Fixed bool

	// Noise is the standard deviation of the errors in the yields.
	Noise float64
	// Correlation is that of two errors a month apart in maturity.
	Correlation float64
	// Persistence is that of two errors a month apart in time.
	Persistence float64
}

// Calibrated returns the paper's design for a model: 480 months of 25 bonds, with independent errors of 10 basis
// points. The parameters are about our estimates on the yields of Joslin, Singleton and Zhu (2011).
//
// The model is [term.Gaussian] with three factors, [term.Quadratic] or [term.CIR]. Any other gets the Gaussian
// model's Parameters and VAR, which the caller must replace.
func Calibrated(model term.Model) Design {
	d := Design{Model: model, Periods: 480, Bonds: 25, Noise: 0.001}
	switch model.(type) {
	case term.Quadratic:
		d.Parameters, d.VAR = quadratic()
	case term.CIR:
		d.Parameters, d.VAR = cir()
	default:
		d.Parameters, d.VAR = gaussian()
	}
	for i, mean := range d.VAR.Mean {
		constant := mean - floats.Dot(d.VAR.Slopes.RawRowView(i), d.VAR.Mean)
		d.VAR.Constant = append(d.VAR.Constant, constant)
	}
	return d
}

func gaussian() (parameters []float64, v term.VAR) {
	parameters = []float64{
		-0.0024, -0.048, -0.071, // the eigenvalues
		0.0002,                                         // the drift
		6.8e-6, 5.3e-6, 7.3e-6, 3.8e-6, 2.8e-6, 7.2e-6, // the covariance's lower triangle
	}
	return parameters, term.VAR{
		Mean: []float64{0.058, 0.0156, -0.0045},
		Slopes: mat.NewDense(3, 3, []float64{
			0.978, -0.0075, -0.0064,
			0.05, 0.907, -0.208,
			0.0013, -0.0071, 0.929,
		}),
		Covariance: mat.NewDense(3, 3, []float64{
			6.8e-6, 5.3e-6, 3.8e-6,
			5.3e-6, 7.3e-6, 2.8e-6,
			3.8e-6, 2.8e-6, 7.2e-6,
		}),
	}
}

func quadratic() (parameters []float64, v term.VAR) {
	parameters = []float64{
		0.0064, 0.031, // φ₁ and φ₂
		0.00155,            // the drift
		3.9e-5, 2e-5, 1e-4, // the covariance's lower triangle
	}
	return parameters, term.VAR{
		Mean:       []float64{0.2, 0.25},
		Slopes:     mat.NewDense(2, 2, []float64{0.98, -0.0025, -0.004, 0.97}),
		Covariance: mat.NewDense(2, 2, []float64{3.9e-5, 2e-5, 2e-5, 1e-4}),
	}
}

func cir() (parameters []float64, v term.VAR) {
	const kappaQ, drift, betaSquared = 0.089, 0.0083, 0.002
	const slope = 0.979
	kappa := -12 * math.Log(slope)
	return []float64{kappaQ, drift, betaSquared}, term.VAR{
		Mean:   []float64{drift / kappa},
		Slopes: mat.NewDense(1, 1, []float64{slope}),
	}
}

// Setting is what a model is told of a design's yields: they are monthly, and of every maturity.
func Setting() term.Setting {
	s := term.Setting{Step: 1.0 / 12}
	for m := range Longest {
		s.Maturities = append(s.Maturities, float64(m+1)/12)
	}
	return s
}

// invalid returns the error of a design that cannot be simulated.
func invalid(format string, args ...any) error { return designError(fmt.Sprintf(format, args...)) }

type designError string

func (e designError) Error() string { return string(e) }
func (designError) Unwrap() error   { return engine.ErrOptions }

// describe returns the model's description, once the parameters and the VAR are known to fit it.
func (d Design) describe() (term.Description, error) {
	if d.Model == nil {
		return term.Description{}, invalid("a design needs a model")
	}
	model, err := d.Model.Describe(Setting())
	if err != nil {
		return term.Description{}, err
	}
	k := len(model.Factors)
	square := func(m *mat.Dense) bool { return m != nil && m.RawMatrix().Rows == k && m.RawMatrix().Cols == k }
	_, isCIR := d.Model.(term.CIR) // whose variance follows from its parameters
	dynamic := len(d.VAR.Mean) == k && len(d.VAR.Constant) == k && square(d.VAR.Slopes)
	switch {
	case len(d.Parameters) != len(model.Parameters):
		err = invalid("the model has %d parameters, and the design %d", len(model.Parameters), len(d.Parameters))
	case !dynamic || !isCIR && !square(d.VAR.Covariance):
		err = invalid("the design's VAR needs a mean, a constant, slopes and a covariance for %d factors", k)
	}
	return model, err
}

// Truth returns the true coefficients under the names that a fit gives them:
// those of the curve, with the errors' standard deviation, and those of the dynamics.
func (d Design) Truth() (curve, dynamics []term.Value, err error) {
	model, err := d.describe()
	if err != nil {
		return nil, nil, err
	}
	if model.Report == nil {
		for j, value := range d.Parameters {
			curve = append(curve, term.Value{Name: model.Parameters[j], Value: value})
		}
	} else { // what it adds when it is given a VAR belongs to the dynamics
		curve = model.Report(d.Parameters, nil)
		dynamics = model.Report(d.Parameters, &d.VAR)[len(curve):]
	}
	for i, name := range model.Factors {
		dynamics = append(dynamics, term.Value{Name: name + ":const", Value: d.VAR.Constant[i]})
		for j, lag := range model.Factors {
			dynamics = append(dynamics, term.Value{Name: name + ":" + lag, Value: d.VAR.Slopes.At(i, j)})
		}
	}
	return append(curve, term.Value{Name: "sigmaV", Value: d.Noise}), dynamics, nil
}
