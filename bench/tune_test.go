package bench

import (
	"slices"
	"testing"
)

func TestTuningIgnoresSmallGains(t *testing.T) {
	orders := []int{4, 8, 16, 32}
	got := []int{
		winner([]float64{1, 1.04, 0.5}),
		winner([]float64{1, 1.1, 1.2}),
		crossover(orders, []float64{2, 0.5, 1.2, 1}),
		crossover(orders, []float64{0.5, 1, 1.02, 1.01}),
		crossover(orders, []float64{2, 2, 2, 0.9}),
	}
	if !slices.Equal(got, []int{0, 2, 16, 0, 0}) {
		t.Errorf("got %v", got)
	}
}
