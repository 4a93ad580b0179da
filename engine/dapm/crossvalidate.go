package dapm

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/work"
)

// mostValidated is how many assets judge the bandwidths. More would change the choice only where it does not matter.
const mostValidated = 4096

// candidates rise from the least bandwidth by steps of √2 up to the sample's length, and end with constant betas.
func (k *kernelBetas) candidates() (bandwidths []float64) {
	least := float64(periodsPerRegressor * k.design.p)
	for step := 0.0; least*math.Exp2(step/2) <= float64(len(k.Periods)); step++ {
		bandwidths = append(bandwidths, math.Round(least*math.Exp2(step/2)))
	}
	return append(bandwidths, math.Inf(1))
}

// crossValidate returns the one bandwidth whose fits best predict the returns that they leave out. This is ours.
// An asset's loss is its number of returns times the logarithm of its squared errors, so that no asset counts for
// more by being volatile, or by having a wrong price.
func (k *kernelBetas) crossValidate(ctx context.Context) (float64, error) {
	candidates := k.candidates()
	losses := mat.NewDense(k.Tasks(), len(candidates), nil)
	step := (len(k.Assets) + mostValidated - 1) / mostValidated
	err := k.EachAsset(ctx, k.run, func(w *work.Scratch, task, i int) {
		if i%step != 0 {
			return
		}
		l := k.paddedLife(w, i)
		products, mark := k.design.products(w, l), w.Mark()
		// An asset that is fitted exactly has only rounding errors, which must not vote.
		least := exactFit*floats.Dot(l.Y, l.Y) + math.SmallestNonzeroFloat64
		for c, bandwidth := range candidates {
			w.Release(mark)
			squares := predictionErrors(w, l.Y, k.design.fit(w, l, products, bandwidth, 0))
			losses.RawRowView(task)[c] += float64(k.Assets[i].Count) * math.Log(max(squares, least))
		}
	})
	total := make([]float64, len(candidates))
	for task := range k.Tasks() {
		floats.Add(total, losses.RawRowView(task))
	}
	return candidates[floats.MinIdx(total)], err
}

// predictionErrors returns the sum of the squared left-out residuals. A return with no fit is predicted by zero.
func predictionErrors(w *work.Scratch, y []float64, f localFit) float64 {
	errs := infer.LeftOut(w, f.residuals, f.leverage)
	for t, used := range f.used {
		if used == 0 || infer.Slack(f.leverage[t]) != 1-f.leverage[t] {
			errs[t] = y[t]
		}
	}
	return floats.Dot(errs, errs)
}
