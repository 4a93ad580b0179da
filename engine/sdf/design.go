package sdf

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A design is a model's data in the periods of the sample.
type design struct {
	*spec
	backend blas.Info
	periods []panel.Period
	// names are those of the factors in z, which for latent ones are not the spec's.
	names []string
	// z is [1 F]', with row j multiplied by scale[j]. The scales are powers of
	// two that bring each row near unit size: they change no digit of the
	// result, and keep the tests for singularity free of the factors' units.
	z     *mat.Dense
	scale []float64
	// rate is the risk-free rate, or nil if it is neither needed nor complete.
	rate []float64
	// shift is added to every return in a period, to make it excess or gross.
	shift []float64
	// distinct says that no factors are even nearly collinear, and so none of any subset are.
	distinct bool
	// latent is nil for observed factors.
	latent *Latent
	// reduced has overlapping blocks, whose sums are not kept.
	reduced  []reducedBlock
	warnings []string
}

func newDesign(run *prepare.Run, factors *panel.Panel, periods []panel.Period, s *spec) (*design, error) {
	t := len(periods)
	d := &design{spec: s, backend: run.Info(), periods: periods, shift: make([]float64, t)}
	if err := d.setShift(factors); err != nil {
		return nil, err
	}
	if len(s.factors) == 0 {
		return d, nil
	}
	values := mat.NewDense(t, len(s.factors), nil)
	if err := factors.Fill(values, periods, s.factors); err != nil {
		return nil, err
	}
	d.setFactors(run, s.factors, values)
	return d, nil
}

// setShift sets the rate and the shift. A gross model that only compares with the rate can do without it.
func (d *design) setShift(factors *panel.Panel) error {
	if d.riskFree != "" && (d.gross || d.rateSign != 0) {
		rate := make([]float64, len(d.periods))
		err := factors.Fill(mat.NewDense(len(rate), 1, rate), d.periods, []string{d.riskFree})
		switch {
		case err == nil:
			d.rate = rate
			floats.AddScaled(d.shift, d.rateSign, rate)
		case d.rateSign != 0:
			return err
		}
	}
	if d.gross {
		floats.AddConst(1, d.shift)
	}
	return nil
}

// setFactors takes a column for each factor.
func (d *design) setFactors(run *prepare.Run, names []string, values *mat.Dense) {
	t, k := len(d.periods), len(names)
	d.names = names
	d.z = mat.NewDense(k+1, t, nil)
	d.scale = make([]float64, k+1)
	d.scale[0] = 1
	floats.AddConst(1, d.z.RawRowView(0))
	for j := 1; j <= k; j++ {
		row := mat.Col(d.z.RawRowView(j), j-1, values)
		rootMeanSquare := floats.Norm(row, 2) / math.Sqrt(float64(t))
		_, exponent := math.Frexp(rootMeanSquare)
		d.scale[j] = math.Ldexp(1, -exponent)
		floats.Scale(d.scale[j], row)
	}
	warnings, err := prepare.CheckCollinear(run, values, names, d.periods)
	d.distinct = err == nil && len(warnings) == 0
}

// byPeriod returns some rows of z as columns, over the periods from start up to end.
func (d *design) byPeriod(rows []int, start, end int) *mat.Dense {
	return work.Build(end-start, len(rows), func(t, j int) float64 { return d.z.At(rows[j], start+t) })
}

// first is the first row of z that has a free coefficient: for excess returns the constant's is 1.
func (d *design) first() int {
	if d.gross {
		return 0
	}
	return 1
}
