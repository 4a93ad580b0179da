package twopass

import (
	"context"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
)

// regressions are the first passes of some assets, each over its own life.
type regressions struct {
	rows *mat.Dense // each has the fields of a regression, in order
	size int        // of θ
}

// A regression is a view of one row.
type regression struct {
	theta    []float64 // the mean return at f̃ = 0, and the betas
	inverse  []float64 // M = (Z'Z)⁻¹, by rows
	variance float64   // s², which is zero if the factors fit exactly
}

func (m *model) newRegressions(n int) regressions {
	size := 1 + m.k
	width := size + size*size + 1
	return regressions{rows: mat.NewDense(n, width, bigmem.Floats(n*width)), size: size}
}

// at reports false for an asset over whose life the factors are collinear. Its row is zero.
func (r regressions) at(i int) (regression, bool) {
	row := r.rows.RawRowView(i)
	last := len(row) - 1
	return regression{theta: row[:r.size], inverse: row[r.size:last], variance: row[last]}, row[r.size] != 0
}

// squares returns the running sums of zz', from which any life's Z'Z is a few differences.
func (m *model) squares() runningSums {
	byPeriod := mat.DenseCopyOf(m.w.Squares(m.z).T())
	return newRunningSums(byPeriod)
}

// regressSome is the first pass of a few assets.
func (m *model) regressSome(w *work.Scratch, assets []int) regressions {
	some := m.newRegressions(len(assets))
	m.regress(w, some.rows, m.squares(), func(c int) int { return assets[c] })
	return some
}

// regressAll is the first pass of single stocks.
func (m *model) regressAll(ctx context.Context) (regressions, error) {
	all := m.newRegressions(len(m.Assets))
	squares := m.squares()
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
	n, _ := rows.Dims()
	size := 1 + m.k
	moments := w.Matrix(blas.Packed(size, 0), n) // Z'Z
	solved := w.ZeroMatrix(size+size*size, n)    // Z'y and the identity, which become θ and M
	zz := w.Take(blas.Packed(size, 0))
	room := w.Take(len(m.Periods))
	for c := range n {
		a := m.Assets[asset(c)]
		y := room[:a.End-a.Start]
		if a.Count < len(y) { // Fill leaves the gaps as they are
			clear(y)
		}
		m.Fill(y, asset(c), a.Start)

		// Until the batch is solved, the row keeps Z'y in the place of θ, and y'y in that of s².
		row := rows.RawRowView(c)
		for j := range size {
			row[j] = floats.Dot(m.z.RawRowView(j)[a.Start:a.End], y)
			solved.Set(j, c, row[j])
			solved.Set(size+j*size+j, c, 1)
		}
		row[len(row)-1] = floats.Dot(y, y)
		moments.SetCol(c, squares.over(zz, a.Spells))
	}
	for c, ok := range w.SolveBatch(solved, moments) {
		row := rows.RawRowView(c)
		if ok {
			m.finishRegression(row, solved.RawMatrix().Data[c:], n, m.Assets[asset(c)].Count)
		} else {
			clear(row)
		}
	}
}

// finishRegression turns a row from Z'y and y'y into a regression on so many returns.
// The solution has θ and M, with a stride from each element to the next.
func (m *model) finishRegression(row, solution []float64, stride, count int) {
	size := 1 + m.k
	last := len(row) - 1
	total := row[last]
	residual := total // y'y - θ'Z'y
	trace := 0.0      // of M
	for j := range size {
		residual -= row[j] * solution[j*stride]
		trace += solution[(size+j*size+j)*stride]
	}
	clear(row)

	// Rounding in the running sums could hide exact collinearity from the solver's own test.
	const collinear = 1e8 // a trace of (Z'Z/T)⁻¹, which is about its size for whitened factors
	if trace*float64(count) > collinear {
		return
	}
	for j := range last {
		row[j] = solution[j*stride]
	}
	if !(residual < exactFit*total) {
		row[last] = residual / float64(count-size)
	}
}

// subtractFit turns asset i's returns over its life into its residuals.
func (m *model) subtractFit(w *work.Scratch, y []float64, i int, theta []float64) {
	a := m.Assets[i]
	negated := w.Row(floats.ScaleTo(w.Take(len(theta)), -1, theta))
	for _, s := range a.Spells {
		z := w.View(m.z, 0, s.Start, len(theta), s.End-s.Start)
		w.AddMul(w.Row(y), 0, s.Start-a.Start, negated, z)
	}
}
