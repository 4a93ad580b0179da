package sdf

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
)

// A contest measures the subsets of one large model with that model's betas, as a yardstick does, and knows
// each block's effect on the measure. This is ours.
//
// Let V = E[zz'], and M be the second moments of (b, 1) over the stocks. An SDF z'θ has the mean squared pricing error
// x'Qx, for Q = Ṽ M Ṽ with Ṽ = diag(V, 1), and x = (θ, -1), or (θ, 0) for excess returns. A subset is judged at
// its best θ, so only the blocks' effects on Q matter.
type contest struct {
	*model
	// raw is Q. The others bound M's eigenvalues from below, since the correction leaves noise in them: form at zero,
	// for an error that is not negative; steady at their standard errors, for solving; and blunt at ten times those,
	// so that the noise of a factor on which no stock loads does not drown the other factors in a test.
	raw, form, steady, blunt *mat.Dense
	// effects has each block's on Q, one above another.
	effects *mat.Dense
}

// newContest keeps its results in w, which must not be reset.
func (m *model) newContest(w *work.Scratch) (*contest, error) {
	seconds, loadings, err := m.blockMoments(w)
	if err != nil {
		return nil, err
	}
	size := len(m.rows) + 1
	second := work.Identity(size)
	second.Copy(work.Pick(m.whole, m.rows, m.rows))
	mean := centre(loadings)
	centre(seconds)

	c := &contest{model: m, effects: mat.NewDense(len(loadings)*size, size, nil)}
	right := w.Mul(mean, second)
	for b := range loadings {
		effect := w.Rows(c.effects, b*size, size)
		through := w.Mul(seconds[b], right)
		effect.Add(through, through.T())
		effect.Add(effect, w.Sandwich(second, loadings[b]))
	}
	c.effects.Scale(1/float64(len(loadings)), c.effects)
	m.inflate(c.effects)
	return c, c.setForms(w, second, mean, loadings)
}

// blockMoments returns Ṽ and M for each block.
func (m *model) blockMoments(w *work.Scratch) (seconds, loadings []*mat.Dense, err error) {
	all, err := m.solve(w, new(Fit))
	if err != nil {
		return nil, nil, err
	}
	size := len(m.rows)
	for b := range m.reduced {
		second := work.Identity(size + 1)
		second.Copy(square(w, all.second.RawRowView(b), size))
		inverse, err := w.Inverse(square(w, all.second.RawRowView(b), size))
		if err != nil {
			return nil, nil, err
		}
		// The second moments of b are d_b V_b⁻¹, and its means are u_b'V_b⁻¹.
		cross := square(w, all.cross.RawRowView(b), size)
		moments := work.Identity(size + 1)
		moments.Copy(w.Mul(work.Stack(cross, w.Rows(all.price, b, 1)), inverse))
		moments.SetCol(size, slices.Clone(moments.RawRowView(size)))
		seconds, loadings = append(seconds, second), append(loadings, moments)
	}
	return seconds, loadings, w.Err
}

// centre takes their mean from some matrices, and returns it.
func centre(all []*mat.Dense) *mat.Dense {
	rows, columns := all[0].Dims()
	mean := mat.NewDense(rows, columns, nil)
	for _, m := range all {
		mean.Add(mean, m)
	}
	mean.Scale(1/float64(len(all)), mean)
	for _, m := range all {
		m.Sub(m, mean)
	}
	return mean
}

// setForms bounds the eigenvalues of M, as the loadings on orthonormal factors have them.
func (c *contest) setForms(w *work.Scratch, second, mean *mat.Dense, deviations []*mat.Dense) error {
	root, _, err := work.Roots(second)
	if err != nil {
		return err
	}
	size, _ := root.Dims()
	used := size - c.first() // excess returns cost nothing
	root = w.View(root, 0, 0, size, used)
	values, vectors, err := w.Eigen(w.Sandwich(root.T(), mean))
	if err != nil {
		return err
	}
	directions := w.Mul(root, vectors)
	noise := mat.NewDense(used, len(deviations), nil)
	for b, deviation := range deviations {
		noise.SetCol(b, w.Dots(directions, w.Mul(deviation, directions)))
	}
	c.inflate(noise)
	bounded := func(times float64) *mat.Dense {
		own := make([]float64, used)
		for j, value := range values {
			standardError := floats.Norm(noise.RawRowView(j), 2) / float64(len(deviations))
			own[j] = max(value, times*max(standardError, 1e-10*values[used-1]))
		}
		return w.Mul(w.ScaleColumns(directions, own), directions.T())
	}
	c.raw = w.Sandwich(second, mean)
	c.form, c.steady = bounded(0), bounded(1)
	c.blunt = bounded(10)
	return w.Err
}

// free returns the places in x of the coefficients that a subset estimates. Its rows are those of z.
func (c *contest) free(rows []int) []int {
	return list.Map(rows[c.first():], func(row int) int { return slices.Index(c.rows, row) })
}

// best returns the x with the least error, for some free places.
func (c *contest) best(w *work.Scratch, free []int) []float64 {
	x := w.Zeros(len(c.rows) + 1)
	if c.gross {
		x[len(c.rows)] = -1
	} else {
		x[0] = 1
	}
	if len(free) == 0 {
		return x
	}
	slopes := work.Elements(work.Apply(c.steady, x), free)
	step, err := w.Solve(work.Pick(c.steady, free, free), w.Column(slopes))
	w.Check(err)
	for i, place := range free {
		x[place] = -step.At(i, 0)
	}
	return x
}

// slopeEffects returns each block's effect on Qx, in a row.
func (c *contest) slopeEffects(w *work.Scratch, x []float64) *mat.Dense {
	return w.Wrap(w.Mul(c.effects, w.Column(x)).RawMatrix().Data, len(c.blocks), len(x), len(x))
}

// measure returns a subset's least error, and each block's effect on that.
func (c *contest) measure(w *work.Scratch, rows []int) (squared float64, effects []float64) {
	x := c.best(w, c.free(rows))
	return floats.Dot(x, work.Apply(c.form, x)), work.Apply(c.slopeEffects(w, x), x)
}

// testGain tests that a subset's error is no greater than that of a larger one.
//
// At the smaller one's best x, the gain is s'Ws. There s has the further factors' elements of Qx, and W⁻¹ is their
// block of Q once the others are taken out. The covariance of s comes from few blocks, and so is never inverted.
func (c *contest) testGain(w *work.Scratch, name string, small, large []int) engine.Test {
	kept := c.free(small)
	further := list.Without(c.free(large), kept)
	x := c.best(w, kept)

	// Each row of net takes from a further factor's slope the part that a move in the kept ones would undo.
	net := w.ZeroMatrix(len(further), len(x))
	for i, place := range further {
		net.Set(i, place, 1)
	}
	if len(kept) > 0 {
		undone, err := w.Solve(work.Pick(c.steady, kept, kept), work.Pick(c.steady, kept, further))
		w.Check(err)
		for j, place := range kept {
			for i := range further {
				net.Set(i, place, -undone.At(j, i))
			}
		}
	}
	_, whitener, err := work.Roots(w.Sandwich(net, c.blunt))
	if err != nil {
		return engine.Test{Name: name, Statistic: math.NaN(), P: math.NaN()}
	}
	white := w.Mul(whitener, net)
	slopes := work.Apply(white, work.Apply(c.raw, x))
	effects := w.Mul(white, c.slopeEffects(w, x).T())
	return c.rule.SumOfSquares(name, slopes, w.Mul(effects, effects.T()))
}
