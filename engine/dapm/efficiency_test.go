package dapm_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/internal/testkit"
	. "github.com/apm/apm/internal/testkit/plain"
)

// A tally has, for each draw, some estimates whose truth is known.
type tally struct {
	truth []float64
	draws [][]engine.Coefficient
}

func (t tally) coverage(se func([]engine.Coefficient) []float64) []float64 {
	shares := make([]float64, len(t.truth))
	for _, draw := range t.draws {
		for j, spread := range se(draw) {
			shares[j] += 100 * Indicator(math.Abs(draw[j].Estimate-t.truth[j]) < 1.96*spread) / float64(len(t.draws))
		}
	}
	return shares
}

// relativeTo returns the mean ratio of the squared errors to those of another tally.
func (t tally) relativeTo(other tally) []float64 {
	ratios := make([]float64, len(t.truth))
	for j, want := range t.truth {
		var squares [2]float64
		for r := range t.draws {
			own, rival := t.draws[r][j].Estimate-want, other.draws[r][j].Estimate-want
			squares[0], squares[1] = squares[0]+own*own, squares[1]+rival*rival
		}
		ratios[j] = squares[0] / squares[1]
	}
	return []float64{stat.Mean(ratios, nil)}
}

type tallies struct{ prices, psi, betas, bestBetas, premia tally }

func studyWorld(t *testing.T, n, replications int, logs, moving bool, change func(*world), methods ...dapm.Method) map[dapm.Method]*tallies {
	if testing.Short() {
		t.Skip("a simulation study")
	}
	truth, all := newWorld(t, 0, n, 2, logs, moving), map[dapm.Method]*tallies{}
	terms := truth.lambda.RawMatrix().Cols
	for _, method := range methods {
		of := func(values []float64) tally { return tally{values, make([][]engine.Coefficient, replications)} }
		beta := truth.b.ColView(3)
		all[method] = &tallies{of(Flat(truth.lambda)), of(Flat(truth.psi)), of(Flat(beta)), of(Flat(beta)), of(Flat(Mul(beta.T(), truth.lambda)))}
	}
	testkit.Must(t, parallel.For(t.Context(), 0, replications, func(_, r int) error {
		w := newWorld(t, uint64(r), n, 600, logs, moving)
		if change != nil {
			change(w)
		}
		for method, own := range all {
			opts := w.options(method)
			opts.Engine.Threads = 1
			fit, err := dapm.Estimate(t.Context(), w.market.Returns, w.market.Factors, opts)
			if err != nil {
				return err
			}
			if own.prices.draws[r] = slices.Concat(fit.Coefficients[:terms], fit.Coefficients[terms+1:][:terms]); change != nil {
				continue
			}
			_, exposures := estimated(t, fit)
			e := exposures[3]
			own.psi.draws[r], own.betas.draws[r], own.bestBetas.draws[r], own.premia.draws[r] = fit.VAR, e.Betas, e.Betas, e.Premia[:terms]
			if e.FourthStep != nil {
				own.bestBetas.draws[r] = e.FourthStep
			}
		}
		return nil
	}))
	return all
}

func TestCoverageAndEfficiency(t *testing.T) {
	eachModel(t, func(t *testing.T, logs, moving bool) {
		if logs || !moving {
			testkit.Long(t)
		}
		methods := []dapm.Method{dapm.OLS, dapm.FGLS, dapm.LML, dapm.MLE}
		if logs {
			methods = methods[:3]
		}
		all := studyWorld(t, 12, 1000, logs, moving, nil, methods...)
		for _, method := range methods {
			own := all[method]
			shares := slices.Concat(own.prices.coverage(testkit.SEs), own.prices.coverage(byKind(dapm.Homoskedastic)),
				own.bestBetas.coverage(testkit.SEs), own.premia.coverage(testkit.SEs), own.psi.coverage(testkit.SEs))
			testkit.Within(t, fmt.Sprint(method, " coverage"), []float64{slices.Min(shares), slices.Max(shares)}, 92, 97)
		}
		ols, gls, lml := all[dapm.OLS], all[dapm.FGLS], all[dapm.LML]
		testkit.Within(t, "Λ: FGLS over OLS", gls.prices.relativeTo(ols.prices), 0, 0.9)
		testkit.Within(t, "Λ: LML over FGLS", lml.prices.relativeTo(gls.prices), 0.97, 1.02)
		testkit.Within(t, "B: LML over OLS", lml.betas.relativeTo(ols.betas), 0, 0.95)
		if !moving {
			testkit.Within(t, "Ψ: LML over OLS", lml.psi.relativeTo(ols.psi), 0, 0.5)
		}
		if !logs {
			testkit.Within(t, "B: four-stage GLS over LML", gls.bestBetas.relativeTo(lml.betas), 0.97, 1.03)
			testkit.Within(t, "Λ: exact ML over LML", all[dapm.MLE].prices.relativeTo(lml.prices), 0.97, 1.03)
		}
	})
}

func TestCoverageOfGLSAndLogsOnStocks(t *testing.T) {
	testkit.Long(t)
	for _, logs := range []bool{false, true} {
		all := studyWorld(t, 150, 500, logs, true, func(w *world) {
			w.market.Returns = testkit.Edit(t, w.market.Returns, func(i, at int, x float64) float64 {
				if start := 5*i - 90; at < start || at >= start+100 {
					return math.NaN()
				}
				return x
			})
		}, dapm.OLS, dapm.FGLS)
		for method, own := range all {
			testkit.Within(t, fmt.Sprint(method, " coverage, logs ", logs), own.prices.coverage(testkit.SEs), 92, 97.5)
		}
	}
}
