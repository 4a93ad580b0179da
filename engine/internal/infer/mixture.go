package infer

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
)

// Mixture tests a statistic that is x'x, for a normal x with a mean of zero and the given covariance.
// It has no degrees of freedom.
func Mixture(name string, statistic float64, covariance *mat.Dense) engine.Test {
	test := engine.Test{Name: name, Statistic: statistic, DF: []int{}, P: math.NaN()}
	var eigen mat.EigenSym
	if eigen.Factorize(Symmetric(covariance), false) {
		test.P = MixtureTail(statistic, eigen.Values(nil))
	}
	return test
}

// MixtureTail is P(Σ w z² > x), for independent standard normals z. Up to a hundred weights may differ in sign.
// It inverts the moment generating function along a ray from its saddle point, which is exact far into the tail.
func MixtureTail(x float64, weights []float64) float64 {
	top := slices.Max(weights)
	switch {
	case math.IsNaN(x + top):
		return math.NaN()
	case x < 0:
		return 1 - MixtureTail(-x, floats.ScaleTo(make([]float64, len(weights)), -1, weights))
	case top <= 0:
		return 0
	case x == 0 && slices.Min(weights) >= 0:
		return 1
	}
	weights = floats.ScaleTo(make([]float64, len(weights)), 1/top, weights)
	x /= top
	saddle := findSaddle(x, weights)
	curvature := 1 / (saddle * saddle)
	for _, w := range weights {
		curvature += 2 * w * w / ((1 - 2*w*saddle) * (1 - 2*w*saddle))
	}

	const step, reach = 0.05, 800
	direction := cmplx.Rect(1/math.Sqrt(curvature), 3*math.Pi/8)
	var sum float64
	for i := -reach; i < reach; i++ {
		ray := direction * complex(math.Exp(step*float64(i)), 0)
		s := complex(saddle, 0) + ray
		exponent := -s*complex(x, 0) - logProduct(s, weights)/2
		term := cmplx.Exp(exponent) * ray / s
		sum += imag(term)
		if i > 0 && cmplx.Abs(term) <= 1e-18*math.Abs(sum) {
			break
		}
	}
	tail := step / math.Pi * sum
	if saddle < 0 { // which is past the pole at zero
		tail++
	}
	return min(max(tail, 0), 1)
}

// findSaddle returns a c at which Σ w/(1 - 2wc) = x + 1/c. The greatest weight is one. Below the mean it takes
// the negative one, since with hundreds of weights the ray from the other would pass through huge values.
func findSaddle(x float64, weights []float64) float64 {
	low, high := 0.0, 0.5
	if x < floats.Sum(weights) {
		low, high = -(float64(len(weights))/2+1)/x, 0
		if least := slices.Min(weights); least < 0 {
			low = max(low, 0.5/least)
		}
	}
	for range 80 {
		c := (low + high) / 2
		slope := -x - 1/c
		for _, w := range weights {
			slope += w / (1 - 2*w*c)
		}
		if slope < 0 {
			low = c
		} else {
			high = c
		}
	}
	return (low + high) / 2
}

// logProduct returns Σ log(1 - 2ws), for an s above the real axis. It multiplies the terms and counts
// the product's turns about zero, since a logarithm for each would take most of the time of a comparison of models.
func logProduct(s complex128, weights []float64) complex128 {
	const large = 1e100
	product := complex(1, 0)
	var logSize, turns float64
	for _, w := range weights {
		// A positive weight turns it clockwise by less than half a turn, and a negative one the other way.
		next := product * complex(1-2*w*real(s), -2*w*imag(s))
		wasBelow, isBelow := math.Signbit(imag(product)), math.Signbit(imag(next))
		if w > 0 && wasBelow && !isBelow {
			turns--
		} else if w < 0 && !wasBelow && isBelow {
			turns++
		}
		product = next
		if size := math.Abs(real(next)) + math.Abs(imag(next)); size > large || size < 1/large {
			product *= complex(1/size, 0)
			logSize += math.Log(size)
		}
	}
	return cmplx.Log(product) + complex(logSize, 2*math.Pi*turns)
}
