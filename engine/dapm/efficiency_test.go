package dapm_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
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

func (t tally) coverage(se column) []float64 {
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
	for j := range ratios {
		ratios[j] = t.squaredErrors(j) / other.squaredErrors(j)
	}
	return []float64{stat.Mean(ratios, nil)}
}

func (t tally) squaredErrors(j int) (sum float64) {
	for _, draw := range t.draws {
		miss := draw[j].Estimate - t.truth[j]
		sum += miss * miss
	}
	return sum
}

type tallies struct{ prices, psi, betas, bestBetas, premia tally }

// A worldStudy is many draws of 600 periods from one of the 2011 paper's models.
type worldStudy struct {
	assets, replications int
	logs, moving         bool
	// change, if set, edits each draw. Only the prices are then tallied.
	change func(*world)
}

func (s worldStudy) run(t *testing.T, methods ...dapm.Method) map[dapm.Method]*tallies {
	testkit.Long(t)
	const asset = 3 // whose betas and premia are tallied
	truth := newWorld(t, 0, s.assets, 2, s.logs, s.moving)
	terms := truth.lambda.RawMatrix().Cols
	beta := truth.b.ColView(asset)
	of := func(values mat.Matrix) tally {
		return tally{truth: Flat(values), draws: make([][]engine.Coefficient, s.replications)}
	}
	all := map[dapm.Method]*tallies{}
	for _, method := range methods {
		all[method] = &tallies{
			prices:    of(truth.lambda),
			psi:       of(truth.psi),
			betas:     of(beta),
			bestBetas: of(beta),
			premia:    of(Mul(beta.T(), truth.lambda)),
		}
	}
	testkit.Must(t, parallel.For(t.Context(), 0, s.replications, func(_, r int) error {
		w := newWorld(t, uint64(r), s.assets, 600, s.logs, s.moving)
		if s.change != nil {
			s.change(w)
		}
		for method, own := range all {
			opts := w.options(method)
			opts.Engine.Threads = 1
			fit, err := dapm.Estimate(t.Context(), w.market.Returns, w.market.Factors, opts)
			if err != nil {
				return err
			}
			own.prices.draws[r] = slices.Concat(fit.Coefficients[:terms], fit.Coefficients[terms+1:][:terms])
			if s.change != nil {
				continue
			}
			_, exposures := estimated(t, fit)
			e := exposures[asset]
			own.psi.draws[r] = fit.VAR
			own.betas.draws[r] = e.Betas
			own.premia.draws[r] = e.Premia[:terms]
			own.bestBetas.draws[r] = e.Betas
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
		methods := []dapm.Method{dapm.OLS, dapm.FGLS, dapm.LML, dapm.MLE}
		if logs {
			methods = methods[:3]
		}
		all := worldStudy{assets: 12, replications: 1000, logs: logs, moving: moving}.run(t, methods...)
		for _, method := range methods {
			own := all[method]
			shares := slices.Concat(
				own.prices.coverage(testkit.SEs),
				own.prices.coverage(byKind(dapm.Homoskedastic)),
				own.bestBetas.coverage(testkit.SEs),
				own.premia.coverage(testkit.SEs),
				own.psi.coverage(testkit.SEs),
			)
			extremes := []float64{slices.Min(shares), slices.Max(shares)}
			testkit.Within(t, fmt.Sprint(method, " coverage"), extremes, 92, 97)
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
	shortenLives := func(w *world) {
		w.market = withReturns(t, w.market, func(i, at int, x float64) float64 {
			if start := 5*i - 90; at < start || at >= start+100 {
				return math.NaN()
			}
			return x
		})
	}
	for _, logs := range []bool{false, true} {
		study := worldStudy{assets: 150, replications: 500, logs: logs, moving: true, change: shortenLives}
		for method, own := range study.run(t, dapm.OLS, dapm.FGLS) {
			testkit.Within(t, fmt.Sprint(method, " coverage, logs ", logs), own.prices.coverage(testkit.SEs), 92, 97.5)
		}
	}
}
