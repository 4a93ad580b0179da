package infer

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/work"
)

// ChooseLags returns the lags that are given, or else the usual rule of thumb for so many scores, and says which.
func ChooseLags(given *int, count int) (lags int, rule string) {
	if given != nil {
		return *given, "given"
	}
	usual := int(4 * math.Pow(float64(count)/100, 2.0/9))
	return min(usual, count-1), "floor(4 (T/100)^(2/9))"
}

// CheckLags refuses as many as there are periods.
func CheckLags(lags, periods int) error {
	if lags >= periods {
		return fmt.Errorf("%w: there are %d lags, and only %d periods", engine.ErrOptions, lags, periods)
	}
	return nil
}

// NeweyWest returns Σ_s Σ_t (1 - |s-t|/(lags+1))⁺ x_s x_t' for the columns x of scores.
// That is the Gram matrix of their moving sums, so it is never indefinite and costs the same at any lag.
func NeweyWest(w *work.Scratch, scores *mat.Dense, lags int) *mat.Dense {
	if lags == 0 {
		return w.Mul(scores, scores.T())
	}
	rows, n := scores.Dims()
	padded := w.ZeroMatrix(rows, n+2*lags)
	w.View(padded, 0, lags, rows, n).Copy(scores)
	sums := w.Matrix(rows, n+lags)
	w.Check(w.Backend.WindowSums(sums, padded))
	gram := w.Mul(sums, sums.T())
	floats.Scale(1/float64(lags+1), gram.RawMatrix().Data)
	return gram
}

// ClearOfNoise reports for each period whether a corrected B'B exceeds the margin times the noise taken out.
// Each period is inverted alone, so one that is nearly singular would swamp their mean.
func ClearOfNoise(w *work.Scratch, corrected, noise *mat.Dense, counts []float64) []bool {
	margins := make([]float64, len(counts))
	for t, n := range counts {
		margins[t] = -noiseMargin(n)
	}
	// corrected - margin · noise must be positive definite, which a solve tests.
	excess := w.ScaleColumns(noise, margins)
	excess.Add(excess, corrected)
	packedRows := excess.RawMatrix().Rows // order (order + 1)/2
	order := int(math.Sqrt(float64(2 * packedRows)))
	return w.SolveBatch(w.ZeroMatrix(order, len(counts)), excess)
}
