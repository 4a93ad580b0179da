package simsdf

import (
	"testing"

	"github.com/apm/apm/engine"
)

func TestTheTestsAreNormalAndTwoSided(t *testing.T) {
	for level, critical := range map[float64]float64{0.01: 2.576, 0.05: 1.960, 0.1: 1.645} {
		c := engine.Coefficient{Estimate: 1, SE: 2}
		inside, outside := 2*(critical-0.001), 2*(critical+0.001)
		if rejects(c, 1+inside, level) || !rejects(c, 1+outside, level) || !rejects(c, 1-outside, level) {
			t.Errorf("the test at %v does not turn at %v standard errors", level, critical)
		}
	}
}
