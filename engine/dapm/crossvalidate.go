package dapm

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/dapm/internal/likelihood"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// mostValidated is how many assets judge the bandwidths. More would change the choice only where it does not matter.
const mostValidated = 4096

// candidates rise from the least bandwidth by steps of √2 up to the sample's length, and end with constant betas.
func (d *localDesign) candidates() []float64 {
	var bandwidths []float64
	for step := 0.0; ; step++ {
		bandwidth := d.leastBandwidth() * math.Exp2(step/2)
		if bandwidth > float64(d.periods) {
			return append(bandwidths, math.Inf(1))
		}
		bandwidths = append(bandwidths, math.Round(bandwidth))
	}
}

// crossValidate returns the one bandwidth whose fits best predict the returns that they leave out. This is ours.
// An asset's loss is its number of returns times the logarithm of its squared errors, so that no asset counts for
// more by being volatile, or by having a wrong price.
func (kb *kernelBetas) crossValidate(ctx context.Context) (float64, error) {
	candidates := kb.design.candidates()
	losses := mat.NewDense(kb.market.Tasks(), len(candidates), nil) // a row for each chunk of assets
	step := (kb.numAssets() + mostValidated - 1) / mostValidated
	err := kb.market.EachAsset(ctx, kb.run, func(w *work.Scratch, task, i int) {
		if i%step != 0 {
			return
		}
		series := kb.series(w, i)
		y := series.life.Y
		count := float64(kb.market.Assets[i].Count)
		// An asset that is fitted exactly has only rounding errors, which must not vote.
		least := likelihood.ExactFit*floats.Dot(y, y) + math.SmallestNonzeroFloat64
		mark := w.Mark()
		for c, bandwidth := range candidates {
			w.Release(mark)
			f := kb.design.fit(w, series, bandwidth, 0)
			squares := max(f.squaredPredictionErrors(w, y), least)
			losses.RawRowView(task)[c] += count * math.Log(squares)
		}
	})
	if err != nil {
		return 0, err
	}
	total := make([]float64, len(candidates))
	for task := range kb.market.Tasks() {
		floats.Add(total, losses.RawRowView(task))
	}
	return candidates[floats.MinIdx(total)], nil
}

// squaredPredictionErrors returns the sum of the squared left-out residuals. A return is predicted by zero if it has
// no fit, or all but fixes its own.
func (f localFit) squaredPredictionErrors(w *work.Scratch, y []float64) float64 {
	errs := infer.LeftOut(w, f.residuals, f.leverages)
	for t, used := range f.used {
		if used == 0 || infer.Slack(f.leverages[t]) != 1-f.leverages[t] {
			errs[t] = y[t]
		}
	}
	return floats.Dot(errs, errs)
}
