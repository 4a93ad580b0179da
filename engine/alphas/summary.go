package alphas

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

// summarise sets the coefficients and the tests.
func (j *job) summarise(ctx context.Context) error {
	w := work.New(j.Run.Backend)
	fit := j.fit
	if len(fit.Assets) == 1 {
		r := j.regression(w, 0)
		fit.Lags = fit.Assets[0].Lags
		j.setCoefficients(w, append([]string{"alpha"}, j.Model...), r.Coefficients, r.Scores, r.Freedom)
	} else if err := j.summariseMany(ctx, w); err != nil {
		return err
	}
	j.unsetExact()
	j.test(w)
	return w.Err
}

// unsetExact takes the tests from the alphas of assets that have no residual, whose errors are only rounding.
func (j *job) unsetExact() {
	first := int(work.Indicator(len(j.Assets) > 1)) // which follows the mean
	for i, a := range j.fit.Assets {
		if math.IsNaN(a.P) && len(j.Assets) <= MostListed {
			c := &j.fit.Coefficients[first+i]
			*c = infer.WithoutError(c.Name, c.Estimate)
		}
	}
}

// setCoefficients takes p-values from Student's t, as those of the assets are.
func (j *job) setCoefficients(w *work.Scratch, names []string, estimates []float64, scores *mat.Dense, freedom int) {
	counts := slices.Repeat([]int{2}, len(names))
	j.fit.Coefficients, j.fit.Covariance = infer.FromScores(w, names, estimates, counts, scores, j.fit.Lags)
	for i, c := range j.fit.Coefficients {
		j.fit.Coefficients[i] = infer.Student(c, freedom)
	}
}

func (j *job) summariseMany(ctx context.Context, w *work.Scratch) error {
	weights, err := j.weights()
	if err != nil {
		return err
	}
	names, estimates := []string{"mean_alpha"}, []float64{0}
	isListed := len(j.Assets) <= MostListed
	for i, a := range j.fit.Assets {
		estimates[0] += weights[i] * a.Alpha
		if isListed {
			names = append(names, "alpha:"+a.Name)
			estimates = append(estimates, a.Alpha)
		}
	}
	// The scores of a period are added up across the assets, which allows for any correlation among them.
	periods := len(j.Periods)
	scores, err := j.SumOverAssets(ctx, j.Run, len(names), periods, func(w *work.Scratch, sums *mat.Dense, i int) {
		a := j.Assets[i]
		own := j.regression(w, i).Scores.RawRowView(0)
		floats.AddScaled(sums.RawRowView(0)[a.Start:a.End], weights[i], own)
		if isListed {
			copy(sums.RawRowView(1 + i)[a.Start:], own)
		}
	})
	if err != nil {
		return err
	}
	j.setCoefficients(w, names, estimates, scores, len(j.Periods)-1-len(j.Model))
	for i := 0; i < len(j.Assets) && isListed; i++ { // whose lives, and so whose lags, may be shorter
		a := j.fit.Assets[i]
		own := infer.Normal(names[1+i], a.Alpha, a.SE*a.SE)
		j.fit.Coefficients[1+i] = infer.Student(own, a.Observations-1-len(j.Model))
	}
	return nil
}

// test adds the tests that every alpha is zero, over the periods that all the assets have, or says why it cannot.
func (j *job) test(w *work.Scratch) {
	n, k := len(j.Assets), len(j.Model)
	first, end := 0, len(j.Periods)
	if n == 1 {
		first, end = j.Assets[0].Start, j.Assets[0].End
	}
	periods := j.Assets[0].Count
	switch {
	case n > 1 && slices.ContainsFunc(j.Assets, func(a prepare.Asset) bool { return a.Count < end-first }):
		j.fit.Untested = "they need every asset in every period"
		return
	case periods-n-k < 1:
		j.fit.Untested = fmt.Sprint("they need more periods than assets and factors together, and there are ", periods)
		return
	}
	all := infer.Alphas{Estimates: make([]float64, n), Periods: periods, Factors: k}
	all.Residuals, all.Scores = mat.NewDense(n, end-first, nil), mat.NewDense(n, end-first, nil)
	for i := range n {
		mark := w.Mark()
		r := j.regression(w, i)
		all.Estimates[i], all.Variance = r.Coefficients[0], r.Inverse.At(0, 0)
		all.Residuals.SetRow(i, r.Residuals)
		all.Scores.SetRow(i, r.Scores.RawRowView(0))
		w.Release(mark)
	}
	lags := 0
	if j.opts.Lags != nil {
		lags = *j.opts.Lags
	}
	tests, err := all.Test(w, TestGRS, TestRobust, lags)
	hasExactFit := slices.ContainsFunc(j.fit.Assets, func(a Asset) bool { return math.IsNaN(a.P) })
	if err != nil || hasExactFit {
		j.fit.Untested = "some asset is an exact mix of the factors and the other assets"
		return
	}
	j.fit.Tests = tests
}
