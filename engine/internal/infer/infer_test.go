package infer

import (
	"math"
	"strings"
	"testing"

	"github.com/apm/apm/engine"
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
