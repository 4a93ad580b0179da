package alphas

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
)

// A job is one estimate. Once the regressions have run, the market has only the assets of the fit.
type job struct {
	*prepare.Regression
	opts Options
	fit  *Fit
	z    *mat.Dense // the constant and the factors, as rows
}

func newJob(r *prepare.Regression, opts Options) (*job, error) {
	j := &job{Regression: r, opts: opts, z: infer.WithConstant(r.Factors)}
	j.fit = &Fit{
		Model:    r.Model,
		RiskFree: r.RiskFree,
		Weights:  opts.Weights,
		FDR:      cmp.Or(opts.FDR, DefaultFDR),
		MinObs:   max(cmp.Or(opts.MinObs, min(DefaultMinObs, len(r.Periods)/2)), len(r.Model)+2),
		Sample:   r.Described,
		Backend:  r.Run.Info(),
		Warnings: r.Warnings,
	}
	j.fit.Lags, j.fit.LagRule = infer.ChooseLags(opts.Lags, len(r.Periods))
	if err := infer.CheckLags(j.fit.Lags, len(r.Periods)); err != nil {
		return nil, err
	}
	r.Select(j.fit.MinObs)
	j.fit.ShortLives = r.Described.Assets - len(r.Assets)
	if len(r.Assets) == 0 {
		return nil, fmt.Errorf("%w: no asset has %d returns %s",
			engine.ErrTooFewObservations, j.fit.MinObs, prepare.Span(r.Periods))
	}
	return j, nil
}

// regression is that of an asset, over the periods of its life.
func (j *job) regression(w *work.Scratch, i int) infer.Regression {
	a := j.Assets[i]
	y := j.Excess(w.Take(a.End-a.Start), i)
	return infer.Regress(w, w.View(j.z, 0, a.Start, 1+len(j.Model), len(y)), y)
}

func (j *job) regress(ctx context.Context) error {
	k := len(j.Model)
	assets := make([]Asset, len(j.Assets))
	room := make([]float64, 2*k*len(assets))
	j.Run.Expect(j.Tasks() + j.SumTasks())
	err := j.EachAsset(ctx, j.Run, func(w *work.Scratch, _, i int) {
		r := j.regression(w, i)
		if r.Freedom == 0 {
			return
		}
		a := Asset{Name: j.Name(i), Observations: r.Count, Alpha: r.Coefficients[0], R2: r.R2}
		a.Lags, _ = infer.ChooseLags(j.opts.Lags, r.Count)
		covariance := infer.NeweyWest(w, r.Scores, a.Lags)
		a.SE = math.Sqrt(covariance.At(0, 0))
		a.Volatility = math.Sqrt(r.Variance)
		a.Betas, a.BetaSEs = room[2*k*i:][:k:k], room[2*k*i+k:][:k:k]
		for factor := range k {
			a.Betas[factor] = r.Coefficients[1+factor]
			a.BetaSEs[factor] = math.Sqrt(covariance.At(1+factor, 1+factor))
		}
		a.T = math.NaN()
		if r.R2 < exactFit {
			a.T = a.Alpha / a.SE
		}
		a.P = infer.StudentP(a.T, r.Freedom)
		assets[i] = a
	})
	if err != nil {
		return err
	}
	kept := list.Keep(work.Count(len(assets)), func(i int) bool { return assets[i].Name != "" })
	j.fit.Collinear = len(assets) - len(kept)
	j.fit.Assets = work.Elements(assets, kept)
	j.Assets = work.Elements(j.Assets, kept)
	if len(kept) == 0 {
		return fmt.Errorf("%w: the factors are collinear over the life of every asset", engine.ErrNotIdentified)
	}
	return nil
}

// exactFit is the R² of an asset whose residuals are only rounding.
const exactFit = 1 - 1e-12

// discover applies Benjamini and Hochberg's rule. Among m p-values, the one of rank i has q = m p/i, or a later one's
// if that is less.
func (j *job) discover() {
	var tested []*Asset
	for i := range j.fit.Assets {
		a := &j.fit.Assets[i]
		a.Q = math.NaN()
		if !math.IsNaN(a.P) {
			tested = append(tested, a)
		}
	}
	slices.SortFunc(tested, func(a, b *Asset) int { return cmp.Compare(a.P, b.P) })
	q := 1.0
	for i, a := range slices.Backward(tested) {
		q = min(q, a.P*float64(len(tested))/float64(i+1))
		a.Q = q
		if q <= j.fit.FDR && a.Alpha > 0 {
			j.fit.Positive++
		} else if q <= j.fit.FDR {
			j.fit.Negative++
		}
	}
	if exact := len(j.fit.Assets) - len(tested); exact > 0 {
		j.fit.Warnings = append(j.fit.Warnings,
			prepare.Plural(exact, "asset has", "assets have")+" no residual, and so no test of alpha")
	}
}

// weights returns those of the assets in the mean alpha, which sum to one.
func (j *job) weights() ([]float64, error) {
	weights := slices.Repeat([]float64{1}, len(j.Assets))
	switch j.opts.Weights {
	case engine.PrecisionWeights:
		variances := list.Map(j.fit.Assets, func(a Asset) float64 { return a.Volatility * a.Volatility })
		least := prepare.LeastVariance(slices.Clone(variances))
		weights = list.Map(variances, func(v float64) float64 { return 1 / max(v, least) })
	case engine.SizeWeights:
		sizes, err := prepare.MatchSizes(j.Returns, j.opts.Sizes)
		if err != nil {
			return nil, err
		}
		for i, a := range j.Assets {
			weights[i] = 0
			for t := a.Start; t < a.End && weights[i] == 0; t++ {
				weights[i] = sizes.At(a.Series, j.Offset()+t)
			}
		}
	}
	var total float64
	for _, weight := range weights {
		total += weight
	}
	if total == 0 {
		return nil, fmt.Errorf("%w: no asset has a size in the sample", engine.ErrTooFewObservations)
	}
	floats.Scale(1/total, weights)
	return weights, nil
}
