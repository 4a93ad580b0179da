package blas_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/internal/testkit"
)

// TestConformance is the one suite that every backend and CPU level passes.
func TestConformance(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		for _, test := range []struct {
			name string
			run  func(*testing.T, blas.Backend, *rand.Rand)
		}{
			{"Gram", testGram}, {"Mul", testMul}, {"Solve", testSolve},
			{"EigenSym", testEigenSym}, {"EigenTop", testEigenTop},
			{"Smooth", testSmooth}, {"GaussianWeights", testGaussianWeights}, {"WindowSums", testWindowSums},
			{"SolveBatch", testSolveBatch}, {"EigenBatch", testEigenBatch},
			{"Kronecker", testKronecker}, {"BatchShapes", testBatchShapes},
			{"Singular", testSingular}, {"Shapes", testShapes}, {"Concurrent", testConcurrent},
		} {
			t.Run(test.name, func(t *testing.T) { test.run(t, b, rand.New(rand.NewPCG(1, 2))) })
		}
	})
}

// guarded returns a random view inside a frame of NaN. Reading the frame
// spoils the result, and writing to it fails the test.
func guarded(t *testing.T, rng *rand.Rand, rows, cols int) *mat.Dense {
	frame := mat.NewDense(rows+2, cols+3, nil)
	inside := func(i, j int) bool { return i >= 1 && i <= rows && j >= 1 && j <= cols }
	frame.Apply(func(i, j int, _ float64) float64 {
		if inside(i, j) {
			return rng.NormFloat64()
		}
		return math.NaN()
	}, frame)
	t.Cleanup(func() {
		for i := range rows + 2 {
			for j, x := range frame.RawRowView(i) {
				if !inside(i, j) && !math.IsNaN(x) {
					t.Fatalf("a %dx%d matrix was written outside its bounds, at %d,%d", rows, cols, i-1, j-1)
				}
			}
		}
	})
	return frame.Slice(1, rows+1, 1, cols+1).(*mat.Dense)
}

func plainProduct(a, b mat.Matrix) *mat.Dense {
	m, _ := a.Dims()
	_, n := b.Dims()
	left, right := mat.DenseCopyOf(a), mat.DenseCopyOf(b)
	c := mat.NewDense(m, n, nil)
	for i := range m {
		out := c.RawRowView(i)
		for k, x := range left.RawRowView(i) {
			for j, y := range right.RawRowView(k) {
				out[j] += x * y
			}
		}
	}
	return c
}

func same(t *testing.T, what string, got, want mat.Matrix) {
	t.Helper()
	if !mat.EqualApprox(got, want, 1e-11) {
		r, c := want.Dims()
		t.Fatalf("%s: wrong %dx%d result", what, r, c)
	}
}

func testGram(t *testing.T, b blas.Backend, rng *rand.Rand) {
	widths := []int{63, 64, 65, 100, 131}
	for n := 1; n <= 42; n++ {
		widths = append(widths, n)
	}
	for _, n := range widths {
		for _, count := range []int{1, 64, 65, 1 + rng.IntN(300), 1100 / (1 + n%4)} {
			a, start := guarded(t, rng, count, n), guarded(t, rng, 1, n)
			before := mat.DenseCopyOf(a)
			want := plainProduct(a.T(), a)
			want.Add(want, plainProduct(start.T(), start))

			dst := guarded(t, rng, n, n)
			dst.Copy(plainProduct(start.T(), start))
			testkit.Must(t, b.Gram(dst, a))
			same(t, "Gram", dst, want)

			rows, wantSum := make([][]float64, count), mat.DenseCopyOf(start)
			for i, k := range rng.Perm(count) {
				rows[i] = a.RawRowView(k)
				wantSum.Add(wantSum, a.RowView(k).T())
			}
			dst.Copy(plainProduct(start.T(), start))
			testkit.Must(t, b.GramRows(dst, start.RawRowView(0), rows))
			same(t, "GramRows", dst, want)
			same(t, "GramRows sum", start, wantSum)
			testkit.Must(t, b.GramRows(dst, nil, nil))
			same(t, "GramRows of no rows", dst, want)
			if !mat.Equal(dst, dst.T()) || !mat.Equal(a, before) {
				t.Fatalf("%dx%d: the result is not symmetric, or the input changed", count, n)
			}
		}
	}
}

func testMul(t *testing.T, b blas.Backend, rng *rand.Rand) {
	shapes := [][3]int{{1, 1, 1}, {1, 7, 1}, {7, 1, 7}, {9, 300, 250}, {70, 70, 70}, {5, 520, 33}}
	for range 120 {
		shapes = append(shapes, [3]int{1 + rng.IntN(35), 1 + rng.IntN(35), 1 + rng.IntN(60)})
	}
	forms := func(rows, cols int) []mat.Matrix {
		all := []mat.Matrix{guarded(t, rng, rows, cols), guarded(t, rng, cols, rows).T()}
		if cols == 1 {
			all = append(all, guarded(t, rng, rows, 2).ColView(1))
		}
		if rows == 1 {
			strided := guarded(t, rng, cols, 2).ColView(0)
			contiguous := mat.NewVecDense(cols, guarded(t, rng, 1, cols).RawRowView(0))
			all = append(all, strided.T(), contiguous.T())
		}
		if rows == cols {
			all = append(all, mat.NewDiagDense(rows, guarded(t, rng, 1, rows).RawRowView(0)))
		}
		return all
	}
	for _, s := range shapes {
		for _, left := range forms(s[0], s[1]) {
			for _, right := range forms(s[1], s[2]) {
				dst := guarded(t, rng, s[0], s[2])
				dst.Set(0, 0, math.NaN()) // old contents must not matter
				testkit.Must(t, b.Mul(dst, left, right))
				want := plainProduct(left, right)
				same(t, "Mul", dst, want)
				testkit.Must(t, b.AddMul(dst, left, right))
				want.Scale(2, want)
				same(t, "AddMul", dst, want)
			}
		}
	}
}

// positiveDefinite returns such a matrix, and a copy with only its upper triangle.
func positiveDefinite(t *testing.T, rng *rand.Rand, n int) (full, upper *mat.Dense) {
	x := guarded(t, rng, 3*n+3, n)
	full, upper = plainProduct(x.T(), x), guarded(t, rng, n, n)
	upper.Apply(func(i, j int, v float64) float64 {
		if j < i {
			return math.NaN()
		}
		return v
	}, full)
	return full, upper
}

var orders = []int{1, 2, 3, 5, 8, 9, 15, 16, 17, 30, 47, 70, 130}

func testSolve(t *testing.T, b blas.Backend, rng *rand.Rand) {
	for _, n := range orders {
		for _, cols := range []int{1, 4} {
			x, got := guarded(t, rng, n, cols), guarded(t, rng, n, cols)
			full, upper := positiveDefinite(t, rng, n)
			testkit.Must(t, b.SolveSPD(got, upper, plainProduct(full, x)))
			same(t, "SolveSPD", got, x)

			general := guarded(t, rng, n, n)
			for i, j := range rng.Perm(n) { // well conditioned, but only with pivoting
				general.Set(i, j, 3*float64(n))
			}
			testkit.Must(t, b.Solve(got, general, plainProduct(x.T(), general.T()).T()))
			same(t, "Solve", got, x)
		}
	}
}

func testEigenSym(t *testing.T, b blas.Backend, rng *rand.Rand) {
	for _, n := range orders {
		full, upper := positiveDefinite(t, rng, n)
		values, vectors := guarded(t, rng, 1, n).RawRowView(0), guarded(t, rng, n, n)
		testkit.Must(t, b.EigenSym(values, vectors, upper))
		if !slices.IsSorted(values) {
			t.Fatalf("order %d: eigenvalues do not ascend", n)
		}
		same(t, "V D V'", plainProduct(plainProduct(vectors, mat.NewDiagDense(n, values)), vectors.T()), full)
		same(t, "V'V", plainProduct(vectors.T(), vectors), mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)))
	}
}

func testSingular(t *testing.T, b blas.Backend, rng *rand.Rand) {
	for _, n := range orders[1:] {
		x := guarded(t, rng, 2*n, n)
		rhs := guarded(t, rng, n, 1)
		dst := guarded(t, rng, n, 1)
		x.SetCol(n-1, mat.Col(nil, 0, x))
		a := plainProduct(x.T(), x)
		testkit.Is(t, b.Solve(dst, a, rhs), blas.ErrSingular)
		testkit.Is(t, b.SolveSPD(dst, a, rhs), blas.ErrSingular)
		for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
			a.Set(0, n-1, bad)
			testkit.Is(t, b.Solve(dst, a, rhs), blas.ErrNotFinite)
			testkit.Is(t, b.SolveSPD(dst, a, rhs), blas.ErrNotFinite)
			testkit.Is(t, b.EigenSym(make([]float64, n), mat.NewDense(n, n, nil), a), blas.ErrNotFinite)
		}
	}
	badlyScaled, dst := mat.NewDense(2, 2, []float64{1e20, 0, 0, 1e-20}), mat.NewDense(2, 2, nil)
	testkit.Must(t, b.SolveSPD(dst, badlyScaled, badlyScaled))
	same(t, "a badly scaled system", dst, mat.NewDiagDense(2, []float64{1, 1}))
}

func testShapes(t *testing.T, b blas.Backend, _ *rand.Rand) {
	square := mat.NewDense(2, 2, nil)
	wide := mat.NewDense(2, 3, nil)
	empty := &mat.Dense{}
	for i, err := range []error{
		b.Gram(square, wide),
		b.Gram(nil, nil),
		b.Gram(empty, empty),
		b.GramRows(wide, nil, nil),
		b.GramRows(square, make([]float64, 3), nil),
		b.GramRows(square, nil, [][]float64{{1, 2}, {1}}),
		b.Mul(square, wide, wide),
		b.Mul(wide, square, square),
		b.Mul(square, nil, square),
		b.Solve(square, wide, square),
		b.Solve(square, square, wide),
		b.SolveSPD(wide, square, square),
		b.EigenSym(make([]float64, 3), square, square),
		b.EigenSym(nil, nil, nil),
	} {
		if !errors.Is(err, blas.ErrShape) {
			t.Errorf("case %d: got %v, want ErrShape", i, err)
		}
	}
}

func testConcurrent(t *testing.T, b blas.Backend, rng *rand.Rand) {
	a := guarded(t, rng, 500, 30)
	results := make([]*mat.Dense, 8)
	var group sync.WaitGroup
	for i := range results {
		group.Go(func() {
			gram := mat.NewDense(30, 30, nil)
			results[i] = mat.NewDense(30, 500, nil)
			if err := errors.Join(b.Gram(gram, a), b.SolveSPD(results[i], gram, a.T())); err != nil {
				t.Error(err)
			}
		})
	}
	group.Wait()
	for _, got := range results[1:] {
		if !mat.Equal(got, results[0]) {
			t.Fatal("concurrent calls gave different bits")
		}
	}
}
