package sdf

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// agnostic is equation 2.17, m = T G⁻¹r, for moments of one block. Gross returns are all near one, which makes
// G = C + rr' nearly singular, so it goes through the stocks' covariance C by the Sherman-Morrison formula:
//
//	G⁻¹r = C⁻¹r / (1 + r'C⁻¹r),   and the mean squared pricing error is 1 / (1 + r'C⁻¹r)
func (m *Moments) agnostic(run *prepare.Run, d *design) (*Fit, error) {
	if n := m.blocks[0].assets; n <= m.length {
		return nil, fmt.Errorf("%w: the agnostic estimator needs more stocks than periods, "+
			"and %s a return in all %d; shorten the sample",
			engine.ErrTooFewObservations, prepare.Plural(n, "stock has", "stocks have"), m.length)
	}
	// A shift leaves C as it is, so that comes from the returns as given.
	covariance := mat.NewDense(m.length, m.length, nil)
	mean := make([]float64, m.length)
	noShift := make([]float64, m.length)
	m.blocks[0].average(covariance, mean, noShift)
	meanVector := mat.NewVecDense(m.length, mean)
	covariance.RankOne(covariance, -1, meanVector, meanVector)
	floats.Add(mean, d.shift)

	w := work.New(run.Backend)
	solved, err := w.Solve(covariance, w.Column(mean))
	if errors.Is(err, blas.ErrSingular) {
		return nil, fmt.Errorf("%w: the returns of one period are a linear function of those of others (%w)",
			engine.ErrNotIdentified, err)
	}
	if err != nil {
		return nil, m.notIdentified(err)
	}
	sdf := solved.RawMatrix().Data
	fit := m.describe(d)
	fit.SquaredError = 1 / (1 + floats.Dot(mean, sdf))
	floats.Scale(float64(m.length)*fit.SquaredError, sdf)
	m.addDetails(fit, run.Backend, d, sdf)
	return fit, nil
}
