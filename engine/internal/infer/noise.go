package infer

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/work"
)

// leastSlack bounds 1 - h. A return that all but fixes its own fit has no residual to scale up.
const leastSlack = 0.01

// Slack returns 1 - h for the leverage h. A residual over its slack is that of a fit which leaves its period out.
func Slack(leverage float64) float64 {
	if leverage > 1-leastSlack {
		return leastSlack
	}
	return 1 - leverage
}

// LeftOut returns the residuals of the fits that leave each period out, e/(1 - h). Each is its own error
// less a function of the other errors, so R e/(1 - h) is unbiased for that return's own variance.
func LeftOut(w *work.Scratch, residuals, leverages []float64) []float64 {
	leftOut := w.Take(len(residuals))
	for t, e := range residuals {
		leftOut[t] = e / Slack(leverages[t])
	}
	return leftOut
}

// ScaleBack returns the share of a correction that leaves normal equations clear of singular: in every direction, what
// is left of raw is at least the margin times the noise taken out. The error is for a singular raw.
func ScaleBack(w *work.Scratch, raw, noise *mat.Dense, assets int) (share float64, err error) {
	// The greatest share of noise in any direction is minus the least share of its negative.
	negated := mat.DenseCopyOf(noise)
	floats.Scale(-1, negated.RawMatrix().Data)
	least, _, err := w.SmallestEigen(negated, raw)
	if err != nil {
		return 0, err
	}
	noisiest := -least
	margin := max(noiseMargin(float64(assets)), leastMargin)
	most := 1 / (1 + margin)
	if noisiest <= most {
		return 1, nil
	}
	return most / noisiest, nil
}

// leastMargin holds however many assets there are, since their residuals are correlated.
const leastMargin = 0.05

// noiseMargin is three times the sampling error of the noise in so many assets' betas, about 2/√N of it.
func noiseMargin(assets float64) float64 { return 6 / math.Sqrt(max(assets, 1)) }

// ScaledBack warns of a share below one.
func ScaledBack(fit string, share float64) []string {
	if share == 1 {
		return nil
	}
	percent := math.Floor(1000*share) / 10 // rounded down, so that it never reads 100.0
	return []string{fmt.Sprintf("the correction for noisy betas is scaled back to %.1f%% in %s, "+
		"since all of it would leave the equations near singular, as useless factors, short samples and outliers do; "+
		"the estimates keep some bias", percent, fit)}
}
