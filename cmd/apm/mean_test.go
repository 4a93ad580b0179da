package main

import (
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/panel"
)

// A meanFit stands for the Fit of a new engine package: the mean return of one asset.
type meanFit struct {
	result engine.Result
	rmse   float64
}

func (fit *meanFit) Result() engine.Result { return fit.result }

func estimateMean(returns *panel.Panel, opts engine.Options) *meanFit {
	asset := returns.Series(0)
	var values []float64
	for _, x := range asset.Values {
		if !math.IsNaN(x) {
			values = append(values, x)
		}
	}
	mean, deviation := stat.MeanStdDev(values, nil)
	se := deviation / math.Sqrt(float64(len(values)))
	t := mean / se
	p := math.Erfc(math.Abs(t) / math.Sqrt2)
	return &meanFit{rmse: deviation, result: engine.Result{
		Family: "mean",
		Method: "average",
		Model:  []string{asset.Name},
		Coefficients: []engine.Coefficient{
			{Name: "mu", Estimate: mean, SE: se, T: t, P: p, Lower: mean - 1.96*se, Upper: mean + 1.96*se},
		},
		Covariance: mat.NewSymDense(1, []float64{se * se}),
		Tests:      []engine.Test{{Name: "zero", Statistic: t * t, DF: []int{1}, P: p}},
		Sample:     returns.Describe(returns.Span()),
		Backend:    opts.Backend.Info(),
		Warnings:   []string{"only the first asset is used"},
	}}
}
