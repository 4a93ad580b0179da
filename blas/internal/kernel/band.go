package kernel

import "gonum.org/v1/gonum/blas/blas64"

// A Band is weights that depend on the distance between a period t and a node k:
//
//	weight(t, k) = g(|t - origin - k·Step|), zero beyond Reach
//
// With a step of 1 it is a symmetric Toeplitz matrix.
type Band struct {
	Reach, Step int
	line        []float64 // g on both sides of its centre, with zeros around
	panel       []float64 // for each distance from a first node, its weights for Padding nodes
}

// Padding is a multiple of every level's lanes. Operands whose dimensions are multiples of it need no copy.
const Padding = 8

// margin is at least the width of a tile, which may start at the edge of the reach.
const margin = 4 * Padding

// NewBand returns the band with g(d) = weights[d].
func NewBand(weights []float64, step int) *Band {
	b := &Band{Reach: len(weights) - 1, Step: step, line: make([]float64, 2*(len(weights)+margin))}
	for d, w := range weights {
		b.line[b.centre()+d] = w
		b.line[b.centre()-d] = w
	}
	if step > 1 {
		distances := 2*b.Reach + (Padding-1)*step + 1
		b.panel = make([]float64, distances*Padding)
		for i := range b.panel {
			fromFirst, node := i/Padding-b.Reach, i%Padding
			b.panel[i] = b.At(fromFirst - node*step)
		}
	}
	return b
}

func (b *Band) centre() int { return b.Reach + margin }

// At returns the weight at a signed distance.
func (b *Band) At(d int) float64 {
	if d < -b.Reach || d > b.Reach {
		return 0
	}
	return b.line[b.centre()+d]
}

// Nodes returns the range of the first count nodes that reach the periods from start up to end.
func (b *Band) Nodes(origin, count, start, end int) (first, limit int) {
	first = (max(0, start-b.Reach-origin) + b.Step - 1) / b.Step
	limit = max(0, end-1+b.Reach-origin+b.Step) / b.Step
	return first, min(count, limit)
}

// Periods returns the range of the first count periods that the nodes from first up to limit reach.
func (b *Band) Periods(origin, count, first, limit int) (start, end int) {
	start = origin + first*b.Step - b.Reach
	end = origin + (limit-1)*b.Step + b.Reach + 1
	return max(0, start), min(count, end)
}

// stretch is how many periods are finished at once, so that a long life passes through the cache only once.
const stretch = 384

// Spread sets dst[j,t] = Σ_k weight(t,k) y[k,j]. Both dimensions of dst are multiples of Padding.
// The periods run along the vectors, which leaves one period in each lane for a batched solve.
func (s *Set) Spread(dst, y blas64.General, b *Band, origin int) {
	strip := &s.strips[0]
	for from := 0; from < dst.Cols; from += stretch {
		to := min(from+stretch, dst.Cols)
		for j := range dst.Rows {
			clear(dst.Data[j*dst.Stride:][from:to])
		}
		for t := from; t < to; {
			vectors := strip.width((to - t) / s.lanes)
			end := t + vectors*s.lanes
			first, limit := b.Nodes(origin, y.Rows, t, end)
			if first < limit {
				weights := &b.line[b.centre()+t-origin-first*b.Step]
				for j := 0; j < dst.Rows; j += s.lanes {
					nodes := &y.Data[first*y.Stride+j]
					out := &dst.Data[j*dst.Stride+t]
					strip.tiles[vectors-1](limit-first, nodes, y.Stride, weights, -b.Step, out, dst.Stride, nil)
				}
			}
			t = end
		}
	}
}

// Gather sets y[k,j] = Σ_t weight(t,k) x[t,j], for a step above 1. Both dimensions of y are multiples of Padding.
func (s *Set) Gather(y, x blas64.General, b *Band, origin int) {
	strip := &s.strips[0]
	clear(y.Data[:y.Rows*y.Stride])
	for from := 0; from < x.Rows; from += stretch {
		to := min(from+stretch, x.Rows)
		first, limit := b.Nodes(origin, y.Rows, from, to)
		for k := first / s.lanes * s.lanes; k < limit; k += s.lanes {
			start, end := b.Periods(origin, to, k, k+s.lanes)
			start = max(start, from)
			for j := 0; j < y.Cols && start < end; {
				vectors := strip.width((y.Cols - j) / s.lanes)
				weights := &b.panel[(start-origin-k*b.Step+b.Reach)*Padding]
				periods := &x.Data[start*x.Stride+j]
				out := &y.Data[k*y.Stride+j]
				strip.tiles[vectors-1](end-start, weights, Padding, periods, x.Stride, out, y.Stride, nil)
				j += vectors * s.lanes
			}
		}
	}
}
