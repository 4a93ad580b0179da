package blas

import (
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas/internal/kernel"
)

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
		in = mat.NewDense(padded(n), padded(cols), nil)
		in.Copy(x)
		out = mat.NewDense(padded(cols), padded(n), nil)
	}
	work := workspaces.Get().(*workspace)
	defer workspaces.Put(work)
	s := weights.reduce(b.pick(opGram, cols), work, in.RawMatrix())
	s.set(out.RawMatrix(), 0)
	if out != dst {
		dst.Copy(out)
	}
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
	s := weights.reduce(b.pick(opGram, cols), work, x.RawMatrix())
	out := dst.RawMatrix()
	for first := 0; first < n; first += length {
		out.Cols = min(length, n-first)
		s.set(out, first)
		visit(first, out.Cols)
	}
	return nil
}

func (b *backend) WindowSums(dst, x *mat.Dense) error {
	rows, n := dims(x)
	_, windows := dims(dst)
	if !hasShape(dst, rows, windows) || windows > n {
		return shapeError("WindowSums", dst, x)
	}
	b.lanes.WindowSums(dst.RawMatrix(), x.RawMatrix(), n-windows+1)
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

// reduce does the first half of a product, by the cheapest of three ways. The dimensions of x must be padded.
func (t *Toeplitz) reduce(impl *implementation, work *workspace, x blas64.General) smoothing {
	room := func(rows int) blas64.General {
		return blas64.General{Rows: rows, Cols: x.Cols, Stride: x.Cols, Data: work.take(rows * x.Cols)}
	}
	if x.Rows > 3*seriesTerms && x.Rows <= t.series.Cols {
		s := smoothing{impl: impl, reduced: room(seriesTerms), series: t.series}
		clear(s.reduced.Data)
		s.series.Cols = x.Rows
		impl.addMul(s.reduced, byRows(s.series), byRows(x))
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
	s.series.Data = s.series.Data[first:]
	s.series.Cols = dst.Cols
	s.impl.addMul(dst, byRows(s.reduced).T(), byRows(s.series))
}
