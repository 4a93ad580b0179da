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

// OfMean returns the covariance of the mean of some series, which are in rows and are not centred here.
func OfMean(w *work.Scratch, series *mat.Dense, lags int) *mat.Dense {
	periods := float64(series.RawMatrix().Cols)
	covariance := NeweyWest(w, series, lags)
	floats.Scale(1/(periods*periods), covariance.RawMatrix().Data)
	return covariance
}

// FromSeries returns coefficients whose errors are the means of their rows of some series.
func FromSeries(
	w *work.Scratch, names []string, estimates []float64, series *mat.Dense, lags int,
) ([]engine.Coefficient, *mat.SymDense) {
	covariance := Symmetric(OfMean(w, series, lags))
	coefficients := make([]engine.Coefficient, len(names))
	for j, name := range names {
		coefficients[j] = Normal(name, estimates[j], covariance.At(j, j))
	}
	return coefficients, covariance
}

// OneFromSeries is FromSeries for one estimate.
func OneFromSeries(w *work.Scratch, name string, estimate float64, series []float64, lags int) engine.Coefficient {
	return Normal(name, estimate, OfMean(w, w.Row(series), lags).At(0, 0))
}

// ZTest returns the two-sided test that a normal estimate is zero, as the square of its t-ratio.
func ZTest(c engine.Coefficient) engine.Test {
	return engine.Test{Name: c.Name, Statistic: c.T * c.T, DF: []int{1}, P: c.P}
}
