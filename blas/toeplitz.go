package blas

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas/internal/kernel"
)

// A Toeplitz is a symmetric matrix of weights that depend only on the distance
// between two periods. It is immutable, and serves any backend.
type Toeplitz struct {
	direct *kernel.Band
	limit  int // the most periods that it serves

	// A Gaussian is also root·root', through nodes that extend overhang periods past both ends.
	root     *kernel.Band
	overhang int
	// Over as many periods as it has columns, it is also series'·series.
	series blas64.General
}

// NewToeplitz returns the matrix with weights[d] at distance d, and zero beyond them.
func NewToeplitz(weights []float64) (*Toeplitz, error) {
	if len(weights) == 0 {
		return nil, fmt.Errorf("NewToeplitz: %w: there are no weights", ErrShape)
	}
	if slices.ContainsFunc(weights, func(w float64) bool { return !finite(w) }) {
		return nil, fmt.Errorf("NewToeplitz: %w", ErrNotFinite)
	}
	return &Toeplitz{direct: kernel.NewBand(weights, 1), limit: math.MaxInt}, nil
}

// NewGaussian returns the weights exp(-(d/bandwidth)²/2) for up to so many
// periods. The bandwidth may be infinite. Each weight is right to 1e-14.
//
// A Gaussian is the convolution of two narrower ones, and the trapezoid rule
// gives that integral to rounding with a node every 0.37 bandwidths. Where it is
// cheaper, a product goes through those nodes, and then costs at most about 80
// multiply-adds a period whatever the length or the bandwidth. Over fewer periods
// than 1.8 bandwidths, sixteen terms of a Taylor series take the place of the nodes.
func NewGaussian(bandwidth float64, periods int) (*Toeplitz, error) {
	if !(bandwidth > 0) || periods < 1 {
		return nil, fmt.Errorf("NewGaussian: %w: the bandwidth is %v, for %d periods", ErrShape, bandwidth, periods)
	}
	// bell stops where its values fall below 1e-17 of the first.
	bell := func(height, sd float64, most int) []float64 {
		weights := make([]float64, int(min(8.85*sd, float64(most)))+1)
		for d := range weights {
			x := float64(d) / sd
			weights[d] = height * math.Exp(-x*x/2)
		}
		return weights
	}
	t := &Toeplitz{direct: kernel.NewBand(bell(1, bandwidth, periods-1), 1), limit: periods}
	t.series = taylor(bandwidth, int(min(1.8*bandwidth, float64(periods+kernel.Padding)))/kernel.Padding*kernel.Padding)
	if step := math.Floor(0.37 * bandwidth); step >= 2 && t.series.Cols < periods {
		height := math.Sqrt(step / (bandwidth * math.Sqrt(math.Pi/2)))
		t.root, t.overhang = kernel.NewBand(bell(height, bandwidth/math.Sqrt2, math.MaxInt32), int(step)), int(4.3*bandwidth)
	}
	return t, nil
}

const terms = 16

// taylor has exp(-u²/2) uᵏ/√k! in row k, for u in bandwidths from the middle of n periods. With |u| up to 0.9, the next term adds under 1e-15.
func taylor(bandwidth float64, n int) blas64.General {
	series := blas64.General{Rows: terms, Cols: n, Stride: n, Data: make([]float64, terms*n)}
	for t := range n {
		u := (float64(t) - float64(n)/2) / bandwidth
		for k, term := 0, math.Exp(-u*u/2); k < terms; k, term = k+1, term*u/math.Sqrt(float64(k+1)) {
			if math.Abs(term) > 1e-50 { // products of less would be subnormal, and slow
				series.Data[k*n+t] = term
			}
		}
	}
	return series
}

// nodes returns how many nodes a product over n periods should go through, or 0 if it is cheaper without.
func (t *Toeplitz) nodes(n int) int {
	if t.root == nil {
		return 0
	}
	const tile = 24
	count, inReach := (n+2*t.overhang)/t.root.Step+1, (2*t.root.Reach+tile)/t.root.Step
	if min(count, inReach)+min(count, inReach+kernel.Padding)+kernel.Padding >= min(n, 2*t.direct.Reach+tile) {
		return 0
	}
	return count
}

func padded(n int) int { return (n + kernel.Padding - 1) / kernel.Padding * kernel.Padding }

func (t *Toeplitz) serves(n int) error {
	if t == nil || t.direct == nil || n > t.limit {
		return fmt.Errorf("Smooth: %w: the weights were not made for %d periods", ErrShape, n)
	}
	return nil
}

// A smoothing is a product that has been reduced as far as it can be, from which any stretch of periods follows.
type smoothing struct {
	impl    *implementation
	reduced blas64.General
	// Either band spreads it, from an origin, or the series does.
	band   *kernel.Band
	origin int
	series blas64.General
}

func whole(m blas64.General) kernel.Operand {
	return kernel.Operand{Data: m.Data, Rows: m.Rows, Cols: m.Cols, RowStride: m.Stride, ColStride: 1}
}

// reduce takes x with padded dimensions.
func (t *Toeplitz) reduce(impl *implementation, work *workspace, x blas64.General) smoothing {
	room := func(rows int) blas64.General {
		return blas64.General{Rows: rows, Cols: x.Cols, Stride: x.Cols, Data: work.take(rows * x.Cols)}
	}
	if x.Rows > 3*terms && x.Rows <= t.series.Cols {
		s := smoothing{impl: impl, reduced: room(terms), series: t.series}
		clear(s.reduced.Data)
		s.series.Cols = x.Rows
		impl.addMul(s.reduced, whole(s.series), whole(x))
		return s
	}
	count := t.nodes(x.Rows)
	if count == 0 {
		return smoothing{impl: impl, reduced: x, band: t.direct}
	}
	s := smoothing{impl: impl, reduced: room(padded(count)), band: t.root, origin: -t.overhang}
	impl.gather(s.reduced, x, s.band, s.origin)
	s.reduced.Rows = count
	return s
}

// set fills dst with the periods from first on.
func (s smoothing) set(dst blas64.General, first int) {
	if s.band != nil {
		s.impl.spread(dst, s.reduced, s.band, s.origin-first)
		return
	}
	for j := range dst.Rows {
		clear(dst.Data[j*dst.Stride:][:dst.Cols])
	}
	s.series.Data, s.series.Cols = s.series.Data[first:], dst.Cols
	s.impl.addMul(dst, whole(s.reduced).T(), whole(s.series))
}

func (b *backend) Smooth(dst, x *mat.Dense, weights *Toeplitz) error {
	n, cols := dims(x)
	if !hasShape(dst, cols, n) {
		return shapeError("Smooth", dst, x)
	}
	if err := weights.serves(n); err != nil {
		return err
	}
	in, out := x, dst
	if padded(n) != n || padded(cols) != cols {
		in, out = mat.NewDense(padded(n), padded(cols), nil), mat.NewDense(padded(cols), padded(n), nil)
		in.Copy(x)
		defer dst.Copy(out)
	}
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	weights.reduce(b.pick(opGram, cols), work, in.RawMatrix()).set(out.RawMatrix(), 0)
	return nil
}

func (b *backend) SmoothStretches(dst, x *mat.Dense, weights *Toeplitz, visit func(first, count int)) error {
	n, cols := dims(x)
	_, length := dims(dst)
	if !hasShape(dst, cols, length) || padded(n) != n || padded(cols) != cols || padded(length) != length {
		return shapeError("SmoothStretches", dst, x)
	}
	if err := weights.serves(n); err != nil {
		return err
	}
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	s, out := weights.reduce(b.pick(opGram, cols), work, x.RawMatrix()), dst.RawMatrix()
	for first := 0; first < n; first += length {
		out.Cols = min(length, n-first)
		s.set(out, first)
		visit(first, out.Cols)
	}
	return nil
}

func (b *backend) WindowSums(dst, x *mat.Dense) error {
	rows, n := dims(x)
	if _, windows := dims(dst); !hasShape(dst, rows, windows) || windows > n {
		return shapeError("WindowSums", dst, x)
	}
	b.lanes.WindowSums(dst.RawMatrix(), x.RawMatrix(), n-dst.RawMatrix().Cols+1)
	return nil
}
