package sdf

import (
	"encoding/json"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// An Interval holds a coefficient with 95% confidence. Its ends are infinite if the data do not bound the coefficient.
type Interval struct{ Lower, Upper float64 }

func wholeLine() Interval { return Interval{Lower: math.Inf(-1), Upper: math.Inf(1)} }

type intervalJSON struct{ Lower, Upper *float64 }

// MarshalJSON writes an infinite end, which JSON lacks, as null.
func (i Interval) MarshalJSON() ([]byte, error) {
	finite := func(x float64) *float64 {
		if math.IsInf(x, 0) {
			return nil
		}
		return &x
	}
	return json.Marshal(intervalJSON{Lower: finite(i.Lower), Upper: finite(i.Upper)})
}

// UnmarshalJSON is the inverse of [Interval.MarshalJSON].
func (i *Interval) UnmarshalJSON(data []byte) error {
	var ends intervalJSON
	err := json.Unmarshal(data, &ends)
	*i = wholeLine()
	if ends.Lower != nil {
		i.Lower = *ends.Lower
	}
	if ends.Upper != nil {
		i.Upper = *ends.Upper
	}
	return err
}

// A region is the δ that a test of the moment condition does not reject. This is ours, after Anderson and Rubin.
//
// The condition is E (δ, 1)' = 0, and block b adds E_b to the error in E. The test's statistic at δ is within the
// critical value c exactly if (E + Σ a_b E_b)(δ, 1)' = 0 for some a of length at most c. So a coefficient's
// interval is its range over that ball, and is unbounded if the ball holds a singular system. Since the other
// coefficients are free and the system is just identified, c is that of one coefficient.
type region struct {
	n         int        // the number of coefficients
	equations []float64  // E, by rows
	errors    *mat.Dense // a row for each element of E, and a column for each block
	radius    float64    // c
	volume    float64    // the determinant at the estimate
	unbounded bool

	// Room for solve.
	system *mat.Dense
	lu     mat.LU
}

// weakIntervals inverts the test, for each coefficient.
func (m *model) weakIntervals(p *pooled) []Interval {
	intervals := m.newRegion(p).intervals()
	for j, scale := range m.scale[m.first():] {
		intervals[j].Lower *= scale
		intervals[j].Upper *= scale
	}
	return intervals
}

// newRegion reads E and E_b off the equations and their errors, which are linear in θ and the price.
func (m *model) newRegion(p *pooled) *region {
	size := len(p.theta)
	n := size - p.first
	r := &region{
		n:         n,
		equations: make([]float64, n*(n+1)),
		radius:    m.rule.Critical(),
		system:    mat.NewDense(n, n, nil),
	}
	for column := range n + 1 {
		theta := make([]float64, size)
		price := 0.0
		switch {
		case column < n: // a free coefficient's
			theta[p.first+column] = 1
		case m.gross: // the last is that of the price
			price = 1
		default: // or else of the constant, which is fixed
			theta[0] = 1
		}
		values := work.Apply(p.d, theta) // Dθ - price·u
		floats.AddScaled(values, -price, p.price)
		errs := m.nullErrors(p, theta, price)
		if r.errors == nil {
			r.errors = mat.NewDense(n*(n+1), errs.RawMatrix().Cols, nil)
		}
		for i := range n {
			element := i*(n+1) + column
			r.equations[element] = values[p.first+i]
			r.errors.SetRow(element, errs.RawRowView(p.first+i))
		}
	}
	whole := mat.NewDense(n, n+1, r.equations)
	r.volume = mat.Det(whole.Slice(0, n, 0, n))
	return r
}

// nullErrors are the errors that remain if θ is true. The condition is mean(V) h for h = mean(d) θ - mean(V)⁻¹ u,
// so the error in mean(V) adds a multiple of h, which is then zero.
// Leaving it in would cost the test most of its power.
func (m *model) nullErrors(p *pooled, theta []float64, price float64) *mat.Dense {
	w := p.w
	size := len(theta)
	means, err := w.Solve(p.second, w.Column(p.price))
	w.Check(err) // compareWithFactors has inverted it
	h := work.Apply(p.cross, theta)
	floats.AddScaled(h, -price, means.RawMatrix().Data)

	var moved *mat.Dense // V_b h, in a column for each block or period
	if m.method == Balanced {
		z := work.Pick(m.reduced[0].z, m.rows, work.Count(m.length))
		along := w.Mul(w.Row(h), z).RawRowView(0)
		moved = w.ScaleColumns(z, along)
	} else {
		moved = work.Build(size, len(m.blocks), func(j, b int) float64 {
			return floats.Dot(h, p.blocks.second.RawRowView(b)[j*size:][:size])
		})
	}
	// Adding (V_b - mean(V)) h/B cancels that multiple.
	_, count := moved.Dims()
	for j, mean := range work.Apply(p.second, h) {
		row := moved.RawRowView(j)
		floats.AddConst(-mean, row)
		floats.Scale(1/float64(count), row)
	}
	m.inflate(moved)
	moved.Add(moved, m.errorsAt(p, theta, price))
	return moved
}
