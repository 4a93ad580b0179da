package blas_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// This file is the part of the conformance suite for weighted sums, batches and Kronecker products.

func testSmooth(t *testing.T, b blas.Backend, rng *rand.Rand) {
	for _, shape := range [][2]int{{1, 1}, {7, 3}, {8, 8}, {40, 56}, {61, 9}, {136, 16}, {333, 5}, {400, 32}} {
		n, cols := shape[0], shape[1]
		// check takes the weight at each distance below n.
		check := func(weights *blas.Toeplitz, byDistance []float64) {
			x := guarded(t, rng, n, cols)
			dst := guarded(t, rng, cols, n)
			testkit.Must(t, b.Smooth(dst, x, weights))
			full := Build(n, n, func(i, j int) float64 { return byDistance[max(i-j, j-i)] })
			same(t, "Smooth", dst, plainProduct(x.T(), full))
		}
		for _, reach := range []int{1, 5, 50, 500} {
			line := guarded(t, rng, 1, reach).RawRowView(0)
			weights, err := blas.NewToeplitz(line)
			testkit.Must(t, err)
			check(weights, slices.Concat(line, make([]float64, n)))
		}
		for _, h := range []float64{0.01, 1, 5.5, 12, 27.3, 60, 900, 1e300, math.Inf(1)} {
			weights, err := blas.NewGaussian(h, n)
			testkit.Must(t, err)
			bell := make([]float64, n)
			for i := range bell {
				d := float64(i)
				bell[i] = math.Exp(-d / h * d / h / 2)
			}
			check(weights, bell)
		}
	}
}

// The weights themselves, on lives long enough for the product to go through nodes.
func testGaussianWeights(t *testing.T, b blas.Backend, _ *rand.Rand) {
	const n = 1200
	spikes := []int{0, 1, 17, 300, 601, 1100, n - 2, n - 1}
	x := Build(n, 8, func(i, j int) float64 { return Indicator(i == spikes[j]) })
	for _, h := range []float64{5.41, 8.11, 10.9, 60, 211.7, 666.7, 4000, 1e9} {
		weights, err := blas.NewGaussian(h, n)
		testkit.Must(t, err)
		got := mat.NewDense(8, n, nil)
		testkit.Must(t, b.Smooth(got, x, weights))
		stretch := mat.NewDense(8, 176, nil)
		visited := 0
		testkit.Must(t, b.SmoothStretches(stretch, x, weights, func(first, count int) {
			visited += count
			if !mat.EqualApprox(stretch.Slice(0, 8, 0, count), got.Slice(0, 8, first, first+count), 1e-15) {
				t.Errorf("bandwidth %v: the stretch from %d differs", h, first)
			}
		}))
		testkit.Close(t, "periods visited", []float64{float64(visited)}, []float64{n}, 0)
		for j, s := range spikes {
			for i, w := range got.RawRowView(j) {
				d := float64(i-s) / h
				if want := math.Exp(-d * d / 2); !(math.Abs(w-want) < 1e-14) || w < 0 {
					t.Fatalf("bandwidth %v: the weight of %d at %d is %v, not %v", h, s, i, w, want)
				}
			}
		}
	}
}

func testWindowSums(t *testing.T, b blas.Backend, rng *rand.Rand) {
	for _, window := range []int{1, 2, 3, 7, 8, 31, 60, 64} {
		for _, windows := range []int{1, 9, 77} {
			n := window + windows - 1
			x := guarded(t, rng, 3, n)
			got := guarded(t, rng, 3, windows)
			testkit.Must(t, b.WindowSums(got, x))
			inside := Build(n, windows, func(s, i int) float64 { return Indicator(s >= i && s < i+window) })
			same(t, "WindowSums", got, plainProduct(x, inside))

			before := mat.DenseCopyOf(got)
			x.Set(1, 0, 1e300)
			testkit.Must(t, b.WindowSums(got, x))
			if !slices.Equal(got.RawRowView(1)[1:], before.RawRowView(1)[1:]) {
				t.Fatalf("window %d: an outlier left a trace", window)
			}
		}
	}
}

// symmetricBatch returns positive definite matrices, alone and packed.
func symmetricBatch(t *testing.T, rng *rand.Rand, p, count int) ([]*mat.Dense, *mat.Dense) {
	each, batch := make([]*mat.Dense, count), guarded(t, rng, blas.Packed(p, 0), count)
	for k := range each {
		x := Build(3*p+3, p, func(_, _ int) float64 { return rng.NormFloat64() })
		each[k] = plainProduct(x.T(), x)
		setLane(batch, k, each[k])
	}
	return each, batch
}

func setLane(batch *mat.Dense, lane int, m mat.Matrix) {
	p, _ := m.Dims()
	for i := range p * p {
		batch.Set(blas.Packed(i/p, i%p), lane, m.At(i/p, i%p))
	}
}

// lane returns the vectors stacked in one column of a batch, side by side.
func lane(batch *mat.Dense, k, p int) *mat.Dense {
	rows, _ := batch.Dims()
	return Build(p, rows/p, func(i, j int) float64 { return batch.At(j*p+i, k) })
}

var batchShapes = [][2]int{{1, 1}, {2, 7}, {3, 33}, {9, 64}, {9, 109}, {15, 41}}

func testSolveBatch(t *testing.T, b blas.Backend, rng *rand.Rand) {
	for _, shape := range batchShapes {
		p, count := shape[0], shape[1]
		each, a := symmetricBatch(t, rng, p, count)
		want := guarded(t, rng, 2*p, count)
		x := guarded(t, rng, 2*p, count)
		testkit.Must(t, b.MulBatch(x, a, want))
		dots := guarded(t, rng, 1, count).RawRowView(0)
		before := slices.Clone(dots)
		testkit.Must(t, b.AddDots(dots, x, want))
		testkit.Must(t, b.AddProducts(dots, x.RawRowView(0), x.RawRowView(1)))
		for k, m := range each {
			same(t, "MulBatch", lane(x, k, p), plainProduct(m, lane(want, k, p)))
			sum := before[k] + mat.Dot(x.ColView(k), want.ColView(k)) + x.At(0, k)*x.At(1, k)
			testkit.Close(t, "AddDots", dots[k:k+1], []float64{sum}, 1e-10)
		}

		// Bad matrices must not disturb their neighbours.
		bad := map[int]mat.Matrix{
			3:   Scale(0, Eye(p)),
			5:   Scale(-1, Eye(p)),
			32:  Scale(math.NaN(), Eye(p)),
			40:  Ones(p, p),
			108: Scale(math.Inf(1), Eye(p)),
		}
		for k, m := range bad {
			if k < count {
				setLane(a, k, m)
				want.SetCol(k, make([]float64, 2*p))
			}
		}
		ok := make([]bool, count)
		testkit.Must(t, b.SolveBatch(x, a, ok))
		same(t, "SolveBatch", x, want)
		for k := range ok {
			if ok[k] != (bad[k] == nil) {
				t.Fatalf("order %d: matrix %d of %d is reported as %v", p, k, count, ok[k])
			}
		}
	}
}

func testEigenBatch(t *testing.T, b blas.Backend, rng *rand.Rand) {
	for _, shape := range batchShapes {
		p, count := shape[0], shape[1]
		each, a := symmetricBatch(t, rng, p, count)
		scales := slices.Repeat([]float64{1}, count)
		for k, hard := range []struct {
			matrix *mat.Dense
			scale  float64
		}{
			{Sub(each[0], Scale(20, Eye(p))), 1},
			{Eye(p), 1},
			{Ones(p, p), 1},
			{Scale(0, Eye(p)), 1},
			{each[0], 1e200},
			{each[0], 1e-200},
		} {
			if k < count {
				each[k], scales[k] = hard.matrix, hard.scale
				setLane(a, k, Scale(hard.scale, hard.matrix))
			}
		}
		values, vectors := guarded(t, rng, p, count), guarded(t, rng, p*p, count)
		testkit.Must(t, b.EigenBatch(values, vectors, a))
		for k, m := range each {
			v, d := lane(vectors, k, p), Flat(Scale(1/scales[k], values.ColView(k)))
			same(t, "V D V'", Mul(v, mat.NewDiagDense(p, d), v.T()), m)
			same(t, "V'V", Mul(v.T(), v), Eye(p))
			if !slices.IsSorted(d) {
				t.Fatalf("order %d: eigenvalues %v", p, d)
			}
		}
		a.Set(0, count-1, math.NaN())
		testkit.Is(t, b.EigenBatch(values, vectors, a), blas.ErrNotFinite)
	}
}

func testKronecker(t *testing.T, b blas.Backend, rng *rand.Rand) {
	for _, shape := range [][2]int{{1, 1}, {1, 3}, {4, 3}, {5, 9}} {
		m, n := shape[0], shape[1]
		left := guarded(t, rng, m+1, m)
		right := guarded(t, rng, n+2, n)
		x := guarded(t, rng, n, m)
		got := guarded(t, rng, n+2, m+1)
		testkit.Must(t, b.KronApply(got, left, right, x))
		same(t, "KronApply", Vec(got), Mul(Kron(left, right), Vec(x)))

		lefts, leftBatch := symmetricBatch(t, rng, m, 11)
		rights, rightBatch := symmetricBatch(t, rng, n, 11)
		got = guarded(t, rng, n, m)
		testkit.Must(t, b.KronSolve(got, lefts[0], rights[0], x))
		same(t, "KronSolve", Mul(Kron(lefts[0], rights[0]), Vec(got)), Vec(x))

		var terms []*mat.Dense
		for k := range lefts {
			terms = append(terms, Kron(lefts[k], rights[k]))
		}
		got = guarded(t, rng, m*n, m*n)
		testkit.Must(t, b.KronSum(got, leftBatch, rightBatch))
		same(t, "KronSum", got, Scale(11, Mean(terms)))
	}
}

func testBatchShapes(t *testing.T, b blas.Backend, _ *rand.Rand) {
	zeros := func(rows, cols int) *mat.Dense { return mat.NewDense(rows, cols, nil) }
	fails := func(_ *blas.Toeplitz, err error) error { return err }
	short, err := blas.NewGaussian(1, 2)
	testkit.Must(t, err)
	for i, err := range []error{
		fails(blas.NewToeplitz(nil)),
		fails(blas.NewGaussian(0, 5)),
		fails(blas.NewGaussian(math.NaN(), 5)),
		b.Smooth(zeros(2, 3), zeros(2, 3), short),
		b.Smooth(zeros(2, 3), zeros(3, 2), short),
		b.Smooth(zeros(2, 2), zeros(2, 2), nil),
		b.WindowSums(zeros(1, 3), zeros(1, 2)),
		b.WindowSums(zeros(2, 1), zeros(1, 2)),
		b.SolveBatch(zeros(2, 1), zeros(4, 1), make([]bool, 1)),
		b.SolveBatch(zeros(3, 1), zeros(3, 1), make([]bool, 1)),
		b.SolveBatch(zeros(2, 1), zeros(3, 1), nil),
		b.MulBatch(zeros(2, 1), zeros(3, 1), zeros(4, 1)),
		b.EigenBatch(zeros(2, 1), zeros(2, 1), zeros(3, 1)),
		b.EigenBatch(nil, nil, nil),
		b.AddDots(make([]float64, 2), zeros(1, 2), zeros(2, 2)),
		b.AddProducts(make([]float64, 2), nil, nil),
		b.KronApply(zeros(1, 1), zeros(2, 2), zeros(1, 1), zeros(1, 2)),
		b.KronSolve(zeros(1, 2), zeros(1, 1), zeros(1, 1), zeros(1, 2)),
		b.KronSum(zeros(2, 2), zeros(3, 2), zeros(1, 3)),
	} {
		if !errors.Is(err, blas.ErrShape) {
			t.Errorf("case %d: got %v, want ErrShape", i, err)
		}
	}
}
