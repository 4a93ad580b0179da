package infer

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/mathext"

	"github.com/apm/apm/internal/testkit"
)

func TestMixturesOfSquaresHaveTheKnownTails(t *testing.T) {
	got := []float64{MixtureTail(10, []float64{3, 1, 0.5}), MixtureTail(-1, []float64{2, -1, -0.5})}
	testkit.Close(t, "with other weights", got, []float64{0.101090896144, 0.737287261568}, 1e-11)
	for _, df := range []int{1, 2, 7, 96, 1500} {
		ones := slices.Repeat([]float64{1}, df)
		for _, times := range []float64{0.01, 0.9, 1.2, 4} {
			x := times * float64(df)
			want := mathext.GammaIncRegComp(float64(df)/2, x/2)
			testkit.Close(t, "chi-squared", []float64{MixtureTail(x, ones)}, []float64{want}, 1e-10)
			if df > 100 {
				continue
			}

			// F(df, 9) exceeds f where a difference of two sums is positive.
			weights := slices.Concat(ones, slices.Repeat([]float64{-times * float64(df) / 9}, 9), []float64{0})
			testkit.Close(t, "F", []float64{MixtureTail(0, weights)}, []float64{fTail(times, float64(df), 9)}, 1e-10)
		}
	}
	if p := MixtureTail(1, []float64{0, -1}); p != 0 {
		t.Errorf("with no positive weight p is %v", p)
	}
}
