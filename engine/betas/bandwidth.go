package betas

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/local"
	"github.com/apm/apm/engine/internal/work"
)

// candidateYears are the bandwidths among which the data choose. The middle one serves until they can.
var candidateYears = []float64{1, 2, 4, 8, math.Inf(1)}

// chooseSmoothers returns those that are needed, and which of them each date takes.
func (j *job) chooseSmoothers(ctx context.Context, fit *Fit) (all []local.Smoother, chosen []int, err error) {
	chosen = make([]int, len(fit.Periods))
	if j.opts.Window > 0 {
		return []local.Smoother{local.NewWindow(j.opts.Window, j.opts.TwoSided)}, chosen, nil
	}
	bandwidths := []float64{j.opts.Bandwidth}
	if j.opts.Bandwidth == 0 {
		bandwidths = slices.Clone(candidateYears)
		floats.Scale(float64(j.Calendar[0].Frequency().PerYear()), bandwidths)
		if len(j.Calendar) < len(j.Periods) { // several returns in a period bear shorter ones
			floats.Scale(0.25, bandwidths)
		}
	}
	for _, h := range bandwidths {
		s, err := local.NewKernel(h, len(j.Calendar), j.opts.TwoSided)
		if err != nil {
			return nil, nil, err
		}
		all = append(all, s)
	}
	if len(all) > 1 {
		losses, err := j.sumLosses(ctx, all)
		if err != nil {
			return nil, nil, err
		}
		j.choose(chosen, losses)
		fit.Chosen = true
	}
	fit.Bandwidths = work.Elements(bandwidths, chosen)
	return all, chosen, nil
}

// sumLosses returns how badly each smoother's betas explain the returns of each period, which they have not seen.
func (j *job) sumLosses(ctx context.Context, all []local.Smoother) (*mat.Dense, error) {
	j.run.Expect(j.SumTasks())
	return j.SumOverAssets(ctx, j.run, len(all), len(j.Calendar), func(w *work.Scratch, sums *mat.Dense, i int) {
		// A loss is in units of the stock's own variance, and is capped, so that no bad price decides.
		const mostLoss = 25
		stock := j.Load(w, i)
		widest := stock.Regress(w, all[len(all)-1], local.Extras{})
		variances := widest.ResidualVariances(w)
		losses := w.Matrix(len(all), len(stock.Returns.Y))
		for row, smoother := range all {
			mark := w.Mark()
			fit := widest
			if row < len(all)-1 {
				fit = stock.Regress(w, smoother, local.Extras{})
			}
			blind := fit.Predict(w)
			own := losses.RawRowView(row)
			for t := range own {
				own[t] = math.NaN()
				if e := blind.Residuals[t] + blind.Alphas[t]; blind.Blind[t] {
					own[t] = e * e
				}
			}
			w.Release(mark)
		}
		for t := range stock.Returns.Y {
			period := j.Period(stock.Returns.Start + t)
			variance := variances[max(period-stock.First-j.lead, 0)]
			isKnown := variance > 0
			for row := range all {
				isKnown = isKnown && !math.IsNaN(losses.At(row, t))
			}
			for row := 0; row < len(all) && isKnown; row++ {
				sums.RawRowView(row)[period] += min(losses.At(row, t)/variance, mostLoss)
			}
		}
	})
}

// choose gives each date the smoother with the least loss in the periods before it, or for two sides in all.
func (j *job) choose(chosen []int, losses *mat.Dense) {
	candidates, periods := losses.Dims()
	totals := make([]float64, candidates)
	best := func() int {
		if floats.Max(totals) == 0 {
			return candidates / 2
		}
		return floats.MinIdx(totals)
	}
	for t := range chosen {
		chosen[t] = best()
		if t < periods {
			floats.Add(totals, mat.Col(nil, t, losses))
		}
	}
	if j.opts.TwoSided {
		copy(chosen, slices.Repeat([]int{best()}, len(chosen)))
	}
}
