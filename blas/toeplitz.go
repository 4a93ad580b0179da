package blas

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/blas/blas64"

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

// These make a Gaussian right to rounding. The first three are in bandwidths.
const (
	nodeSpacing  = 0.37
	nodeOverhang = 4.3  // how far the nodes go past the first and last period
	seriesSpan   = 1.8  // the most periods that the Taylor series serves
	bellReach    = 8.85 // the standard deviations at which a bell falls below 1e-17 of its top
	seriesTerms  = 16
)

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
	span := int(min(seriesSpan*bandwidth, float64(periods+kernel.Padding)))
	span -= span % kernel.Padding
	t := &Toeplitz{
		direct: kernel.NewBand(bell(1, bandwidth, periods-1), 1),
		limit:  periods,
		series: taylor(bandwidth, span),
	}
	step := math.Floor(nodeSpacing * bandwidth)
	if step >= 2 && span < periods {
		height := math.Sqrt(step / (bandwidth * math.Sqrt(math.Pi/2)))
		narrower := bell(height, bandwidth/math.Sqrt2, math.MaxInt32)
		t.root = kernel.NewBand(narrower, int(step))
		t.overhang = int(nodeOverhang * bandwidth)
	}
	return t, nil
}

// bell returns height·exp(-(d/sd)²/2) for d from 0 to most, or until it is negligible.
func bell(height, sd float64, most int) []float64 {
	reach := int(min(bellReach*sd, float64(most)))
	weights := make([]float64, reach+1)
	for d := range weights {
		x := float64(d) / sd
		weights[d] = height * math.Exp(-x*x/2)
	}
	return weights
}

// taylor has exp(-u²/2) uᵏ/√k! in row k, for u in bandwidths from the middle of n periods.
// With |u| up to 0.9, the next term adds under 1e-15.
func taylor(bandwidth float64, n int) blas64.General {
	const least = 1e-50 // products of less would be subnormal, and slow
	series := blas64.General{Rows: seriesTerms, Cols: n, Stride: n, Data: make([]float64, seriesTerms*n)}
	for t := range n {
		u := (float64(t) - float64(n)/2) / bandwidth
		term := math.Exp(-u * u / 2)
		for k := range seriesTerms {
			if math.Abs(term) > least {
				series.Data[k*n+t] = term
			}
			term = term * u / math.Sqrt(float64(k+1))
		}
	}
	return series
}

// nodes returns how many nodes a product over n periods should go through, or 0 if it is cheaper without.
func (t *Toeplitz) nodes(n int) int {
	if t.root == nil {
		return 0
	}
	const tile = 24 // periods that a kernel takes at once, which widens every reach
	count := (n+2*t.overhang)/t.root.Step + 1
	inReach := (2*t.root.Reach + tile) / t.root.Step

	// The costs are in multiply-adds a period.
	spread := min(count, inReach)
	gather := min(count, inReach+kernel.Padding) + kernel.Padding
	direct := min(n, 2*t.direct.Reach+tile)
	if spread+gather >= direct {
		return 0
	}
	return count
}

// padded rounds n up to a multiple of kernel.Padding.
func padded(n int) int { return (n + kernel.Padding - 1) / kernel.Padding * kernel.Padding }

// serves returns an error unless the weights were made for n periods or more.
func (t *Toeplitz) serves(n int) error {
	if t == nil || t.direct == nil || n > t.limit {
		return fmt.Errorf("Smooth: %w: the weights were not made for %d periods", ErrShape, n)
	}
	return nil
}
