//go:build poison

package work

import "math"

// poison fills memory of any content with NaN, so that the tests fail if anything counts on zeros there.
func poison(values []float64) []float64 {
	for i := range values {
		values[i] = math.NaN()
	}
	return values
}
