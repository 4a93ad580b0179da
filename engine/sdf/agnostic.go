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
// G = C + rr' nearly singular, so it goes through the stocks' covariance C by the Sherman-Morrison formula.
func (m *Moments) agnostic(run *prepare.Run, d *design) (*Fit, error) {
	if n := m.blocks[0].assets; n <= m.length {
		return nil, fmt.Errorf("%w: the agnostic estimator needs more stocks than periods, and %s a return in all %d; shorten the sample",
			engine.ErrTooFewObservations, prepare.Plural(n, "stock has", "stocks have"), m.length)
	}
	w := work.New(run.Backend)
	gram, mean := w.Matrix(m.length, m.length), w.Take(m.length)
	m.blocks[0].average(gram, mean, w.Zeros(m.length))
	gram.RankOne(gram, -1, mat.NewVecDense(m.length, mean), mat.NewVecDense(m.length, mean))
	floats.Add(mean, d.shift)
	solved, err := w.Solve(gram, w.Column(mean))
	if errors.Is(err, blas.ErrSingular) {
		return nil, fmt.Errorf("%w: the returns of one period are a linear function of those of others (%w)", engine.ErrNotIdentified, err)
	} else if err != nil {
		return nil, m.notIdentified(err)
	}
	fit := m.describe(d)
	fit.SquaredError = 1 / (1 + floats.Dot(mean, solved.RawMatrix().Data))
	m.addDetails(fit, run.Backend, d, work.Scaled(float64(m.length)*fit.SquaredError, solved).RawMatrix().Data)
	return fit, nil
}
