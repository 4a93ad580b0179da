package infer

import (
	"math"
	"strings"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/testkit"
)

func TestANegativeVarianceIsNoStandardError(t *testing.T) {
	negative, fixed := Normal("a", 1, -1e-3), Normal("b", 1, 0)
	if negative.HasSE() || !math.IsNaN(negative.Lower) || !math.IsNaN(negative.P) || fixed.SE != 0 {
		t.Errorf("got %+v and %+v", negative, fixed)
	}
	got := NegativeVariances([]engine.Coefficient{negative, fixed})
	if len(got) != 1 || !strings.HasSuffix(got[0], "no standard error for a") {
		t.Errorf("got %q", got)
	}
}

func TestTheTablesOfTheDistributions(t *testing.T) {
	c := Normal("a", 3.919928, 4)
	testkit.Close(t, "normal", []float64{c.SE, c.T, c.P, c.Upper}, []float64{2, 1.959964, 0.05, 7.839856}, 1e-6)
	if math.Abs(c.Lower) > 1e-6 {
		t.Errorf("at a p of 0.05 the interval starts at %v", c.Lower)
	}
	got := []float64{ChiSquared("", 11.070498, 5).P, F("", 3.708265, 3, 10).P}
	testkit.Close(t, "chi-squared and F", got, []float64{0.05, 0.05}, 1e-6)
}

func TestTheUsualLags(t *testing.T) {
	for count, want := range map[int]int{1: 0, 12: 2, 99: 3, 100: 4, 620: 5, 621: 6} {
		if got, _ := ChooseLags(nil, count); got != want {
			t.Errorf("%d scores take %d lags, want %d", count, got, want)
		}
	}
}
