package dapm

import (
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/work"
)

// A betaSource estimates one asset's betas. The result lives in the scratch space, and is nil if there is none.
type betaSource interface {
	betas(w *work.Scratch, i int) *assetBetas
}

// assetBetas has a column for each period from start on. Where used is zero, so is all but y.
// If no period has a beta, it has only the count of singular returns.
type assetBetas struct {
	start int
	beta  *mat.Dense
	used  []float64 // 1 or 0
	y     []float64 // the excess return
	other []float64 // the residual or, for rolling betas, the intercept
	// weights, if set, are in the rest already: their roots in beta, y and other, and themselves in the noise.
	weights []float64

	singular int // the returns that have no beta, because the regressors are collinear
	unsized  int // the returns that have no size weight

	// With the correction, these are the covariances of the error in beta. Nil is zero.
	noise      *mat.Dense // with itself, a batch
	noiseY     *mat.Dense // with y
	noiseOther *mat.Dense // with other
	// variances, if set, stand for the noise of rolling betas. They are v, from the start of the first window.
	variances []float64

	// jensen is each period's effect on F̃ ⊗ β'R through the Jensen term, for log returns.
	jensen *mat.Dense
}

// times returns β_t'x_t in each of the asset's periods, for an x over the whole sample.
func (b *assetBetas) times(w *work.Scratch, x *mat.Dense) []float64 {
	k, n := b.beta.Dims()
	return w.Dots(b.beta, w.View(x, 0, b.start, k, n))
}

// sums are all that the prices of risk need of the assets. Each has a column for each period.
type sums struct {
	betaBeta  *mat.Dense // B'B, a batch
	betaY     *mat.Dense // B'R
	betaOther *mat.Dense // B'e, or for rolling betas B' times the intercepts

	// What the correction takes from each of those.
	noise, noiseY, noiseOther *mat.Dense
	// share is how much of the noise is out of B'B and B'R. It is zero until takeOutNoise.
	share float64

	jensen    *mat.Dense       // nil but for log returns
	variances *windowVariances // of the assets with whole rolling windows, or nil
	count     []float64        // the number of assets
	mass      []float64        // the sum of their weights
	tally     tally

	all *mat.Dense // the rows above are views of it
}

// A tally counts the assets that are used, and the returns that are not.
type tally struct {
	assets   int
	singular int
	unsized  int
}

func (t *tally) merge(other tally) {
	t.assets += other.assets
	t.singular += other.singular
	t.unsized += other.unsized
}

// newSums returns zeros for k risks and n periods. It has rows for the Jensen terms and the variances if asked.
func newSums(k, jensenRows, varianceRows, n int) *sums {
	pairs := blas.Packed(k, 0)
	momentRows := pairs + 2*k // for the three moments, and again for their noise
	s := &sums{all: mat.NewDense(2*momentRows+2+jensenRows+varianceRows, n, nil)}
	taken := 0
	next := func(rows int) *mat.Dense {
		taken += rows
		return s.all.Slice(taken-rows, taken, 0, n).(*mat.Dense)
	}
	s.betaBeta = next(pairs)
	s.betaY = next(k)
	s.betaOther = next(k)
	s.noise = next(pairs)
	s.noiseY = next(k)
	s.noiseOther = next(k)
	s.count = next(1).RawRowView(0)
	s.mass = next(1).RawRowView(0)
	if jensenRows > 0 {
		s.jensen = next(jensenRows)
	}
	if varianceRows > 0 {
		s.variances = newWindowVariances(next(varianceRows))
	}
	return s
}

// emptySums returns zeros in the shape that the options need.
func (s *sample) emptySums() *sums {
	jensenRows := 0
	if s.opts.LogReturns {
		jensenRows = s.pricingRows() * s.numRisks()
	}
	return newSums(s.numRisks(), jensenRows, s.sharedLags(), s.numPeriods())
}

func (s *sample) cloneSums(original *sums) *sums {
	copied := s.emptySums()
	copied.all.Copy(original.all)
	copied.tally = original.tally
	return copied
}

// values returns all the sums as one vector.
func (s *sums) values() []float64 { return s.all.RawMatrix().Data }

// add takes in one asset. It counts as used if it has a beta in the given periods.
func (s *sums) add(w *work.Scratch, b *assetBetas, counted periodRange) {
	s.tally.singular += b.singular
	s.tally.unsized += b.unsized
	if b.beta == nil {
		return
	}
	k := b.beta.RawMatrix().Rows
	n := min(len(b.used), len(s.count)-b.start) // less any padding
	beta := w.View(b.beta, 0, 0, k, n)
	w.AddSquares(s.betaBeta, b.start, beta)
	for risk := range k {
		w.AddProducts(s.betaY.RawRowView(risk)[b.start:], beta.RawRowView(risk), b.y)
		w.AddProducts(s.betaOther.RawRowView(risk)[b.start:], beta.RawRowView(risk), b.other)
	}
	addPeriods(s.noise, b.noise, b.start, n)
	addPeriods(s.noiseY, b.noiseY, b.start, n)
	addPeriods(s.noiseOther, b.noiseOther, b.start, n)
	addPeriods(s.jensen, b.jensen, b.start, n)

	weights := b.weights
	if weights == nil {
		weights = b.used
	}
	if b.variances != nil {
		s.variances.add(w, b.start, weights[:n], b.variances)
	}
	floats.Add(s.count[b.start:][:n], b.used[:n])
	floats.Add(s.mass[b.start:][:n], weights[:n])

	from := max(counted.first-b.start, 0)
	to := min(counted.end-b.start, n)
	if from < to && floats.Sum(b.used[from:to]) > 0 {
		s.tally.assets++
	}
}

// addPeriods adds the first n columns of m to dst, from its column start on. A nil m adds nothing.
func addPeriods(dst, m *mat.Dense, start, n int) {
	if m == nil {
		return
	}
	for row := range m.RawMatrix().Rows {
		floats.Add(dst.RawRowView(row)[start:][:n], m.RawRowView(row)[:n])
	}
}
