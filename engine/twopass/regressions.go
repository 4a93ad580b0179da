package twopass

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
)

// regressions are the first passes of some assets, each over its own life. A row has θ = (mean, β), (Z'Z)⁻¹ and s².
type regressions struct {
	rows *mat.Dense
	p    int
}

// A regression is a view of one row. Its variance is zero if the factors fit exactly.
type regression struct {
	theta, inverse []float64
	variance       float64
}

func (m *model) newRegressions(n int) regressions {
	p := 1 + m.k
	return regressions{mat.NewDense(n, p*p+p+1, bigmem.Floats(n*(p*p+p+1))), p}
}

// at reports false for an asset over whose life the factors are collinear.
func (r regressions) at(i int) (regression, bool) {
	row := r.rows.RawRowView(i)
	return regression{row[:r.p], row[r.p : len(row)-1], row[len(row)-1]}, row[r.p] != 0
}

// squares returns the running sums of zz', from which any life's Z'Z is a few differences.
func (m *model) squares() runningSums {
	return newRunningSums(mat.DenseCopyOf(m.w.Squares(m.z).T()))
}

// regressAll is the first pass of single stocks.
func (m *model) regressAll(ctx context.Context) (regressions, error) {
	all, squares := m.newRegressions(len(m.Assets)), m.squares()
	return all, m.EachChunk(ctx, m.run, func(w *work.Scratch, _, first, end int) error {
		const batch = 128
		for ; first < end && w.Err == nil; first += batch {
			w.Reset()
			n := min(batch, end-first)
			m.regress(w, w.Rows(all.rows, first, n), squares, func(c int) int { return first + c })
			w.Check(ctx.Err())
		}
		return nil
	})
}

// regress fills each row with the regression of an asset, and solves them all as one batch.
func (m *model) regress(w *work.Scratch, rows *mat.Dense, squares runningSums, asset func(row int) int) {
	n, p := rows.RawMatrix().Rows, 1+m.k
	moments, solved := w.Matrix(blas.Packed(p, 0), n), w.ZeroMatrix(p*p+p, n)
	zz, room := w.Take(blas.Packed(p, 0)), w.Take(len(m.Periods))
	for c := range n {
		a, row := m.Assets[asset(c)], rows.RawRowView(c)
		y := room[:a.End-a.Start]
		if a.Count < len(y) {
			clear(y)
		}
		m.Fill(y, asset(c), a.Start)
		for j := range p {
			row[j] = floats.Dot(m.z.RawRowView(j)[a.Start:a.End], y)
			solved.Set(j, c, row[j])
			solved.Set(p+j*p+j, c, 1)
		}
		row[len(row)-1] = floats.Dot(y, y)
		moments.SetCol(c, squares.over(zz, a.Spells))
	}
	ok, data := w.SolveBatch(solved, moments), solved.RawMatrix().Data
	for c := range n {
		count, row := float64(m.Assets[asset(c)].Count), rows.RawRowView(c)
		total := row[len(row)-1]
		residual, leverage := total, 0.0
		for j := range p {
			residual, leverage = residual-row[j]*data[j*n+c], leverage+data[(p+j*p+j)*n+c]
		}
		// Rounding in the running sums could hide exact collinearity from the solver's own test.
		if clear(row); !ok[c] || leverage*count > 1e8 {
			continue
		}
		for j := range p*p + p {
			row[j] = data[j*n+c]
		}
		if !(residual < exactFit*total) {
			row[len(row)-1] = residual / (count - float64(p))
		}
	}
}

// subtractFit turns asset i's returns over its life into its residuals.
func (m *model) subtractFit(w *work.Scratch, y []float64, i int, theta []float64) {
	a, minus := m.Assets[i], w.Row(floats.ScaleTo(w.Take(len(theta)), -1, theta))
	for _, s := range a.Spells {
		w.AddMul(w.Row(y), 0, s.Start-a.Start, minus, w.View(m.z, 0, s.Start, len(theta), s.End-s.Start))
	}
}
