package sdf

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// A design is a model's data in the periods of the sample.
type design struct {
	*spec
	// z is [1 F], with column j multiplied by scale[j]. The scales are powers of
	// two that bring each column near unit size: they change no digit of the
	// result, and keep the tests for singularity free of the factors' units.
	z     *mat.Dense
	scale []float64
	// rate is the risk-free rate, or nil if it is neither needed nor complete.
	rate []float64
	// shift is added to every return in a period, to make it excess or gross.
	shift []float64

	warnings []string
}

func newDesign(backend blas.Backend, factors *panel.Panel, periods []panel.Period, s *spec) (*design, error) {
	t, k := len(periods), len(s.factors)
	d := &design{spec: s, z: mat.NewDense(t, k+1, nil), scale: make([]float64, k+1), shift: make([]float64, t)}
	if err := factors.Fill(d.scaledFactors(0, t), periods, s.factors); err != nil {
		return nil, err
	}
	d.scale[0] = 1
	for j := 1; j <= k; j++ {
		_, exponent := math.Frexp(mat.Norm(d.z.ColView(j), 2) / math.Sqrt(float64(t)))
		d.scale[j] = math.Ldexp(1, -exponent)
	}
	for i := range t {
		row := d.z.RawRowView(i)
		row[0] = 1
		floats.Mul(row, d.scale)
	}
	if s.riskFree != "" && (s.gross || s.rateSign != 0) {
		rate := make([]float64, t)
		if err := factors.Fill(mat.NewDense(t, 1, rate), periods, []string{s.riskFree}); err == nil {
			d.rate = rate
			floats.AddScaled(d.shift, s.rateSign, rate)
		} else if s.rateSign != 0 {
			return nil, err
		}
	}
	if s.gross {
		floats.AddConst(1, d.shift)
	}
	var err error
	d.warnings, err = prepare.CheckCollinear(backend, d.scaledFactors(0, t), s.factors, periods)
	return d, err
}

// first is the first column of z that has a free coefficient: for excess returns the constant's is 1.
func (d *design) first() int {
	if d.gross {
		return 0
	}
	return 1
}

func (d *design) names() []string { return append([]string{"const"}, d.factors...)[d.first():] }

// scaledFactors returns rows of z without the constant.
func (d *design) scaledFactors(start, end int) *mat.Dense {
	return view(d.z, start, end, 1, len(d.scale))
}

// unscale returns the free coefficients of z as those of the factors.
func (d *design) unscale(delta []float64) []float64 {
	return floats.MulTo(make([]float64, len(delta)), delta, d.scale[d.first():])
}

func view(m *mat.Dense, top, bottom, left, right int) *mat.Dense {
	return m.Slice(top, bottom, left, right).(*mat.Dense)
}
