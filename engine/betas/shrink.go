package betas

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
)

const (
	// fewestForPrior is the number of stocks that a period needs to be shrunk.
	fewestForPrior = 10
	// priorSteps each weigh the stocks by the spread that the last one found, which may fall by at most priorFall.
	priorSteps = 5
	priorFall  = 10
)

// A prior has, for each date, the mean and the variance of the true betas. The variance is infinite if there is none.
type prior struct{ means, variances []float64 }

// findPrior estimates it from each date's cross-section. A beta with the noise s² counts by w = 1/(s² + τ²),
// so that a bad price, which makes a wild beta with a wild standard error, counts for little:
//
//	μ = Σ w b / Σ w        τ² = Σ w² ((b - μ)² - s²) / Σ w²
//
// It starts from the plain variance of the betas, which has their noise in it.
func (j *job) findPrior(ctx context.Context, all *paths, factor, dates int) (prior, error) {
	const weight, weighted, squared, squaredBeta, squaredExcess, terms = 0, 1, 2, 3, 4, 5
	p := prior{means: make([]float64, dates), variances: make([]float64, dates)}
	for step := 0; step <= priorSteps; step++ {
		sums, err := j.SumOverAssets(ctx, j.run.Silent(), dates, terms, func(_ *work.Scratch, sums *mat.Dense, i int) {
			l := all.lives[i]
			noise, spreads := l.of(all.variances[factor]), p.variances[l.date:]
			rows := sums.RawMatrix().Data[l.date*terms:]
			for t, b := range l.of(all.betas[factor]) {
				if !all.counted[l.slot+t] || noise[t] <= 0 { // as a price that never moves has
					continue
				}
				w, excess := 1.0, b*b
				if step > 0 {
					w = 1 / (noise[t] + spreads[t])
					excess -= noise[t]
				}
				row := rows[t*terms:][:terms]
				row[weight] += w
				row[weighted] += w * b
				row[squared] += w * w
				row[squaredBeta] += w * w * b
				row[squaredExcess] += w * w * excess
			}
		})
		if err != nil {
			return p, err
		}
		for t := range dates {
			row := sums.RawRowView(t)
			if step == 0 && row[weight] < fewestForPrior || math.IsInf(p.variances[t], 1) {
				p.variances[t] = math.Inf(1)
				continue
			}
			mean := row[weighted] / row[weight]
			variance := (row[squaredExcess]-2*mean*row[squaredBeta])/row[squared] + mean*mean
			p.means[t] = mean
			p.variances[t] = max(variance, p.variances[t]/priorFall)
		}
	}
	return p, nil
}

// The sums of a date's cross-section.
const (
	sumWeights = iota
	sumBetas
	sumSquares
	sumErrors
	sumShrinkage
	crossSums
)

// describe shrinks a factor's betas, turns their variances into standard errors, and adds their summary to the fit.
func (j *job) describe(ctx context.Context, fit *Fit, all *paths, factor int) error {
	dates := len(fit.Periods)
	var p prior
	var err error
	if !j.opts.NoShrink {
		p, err = j.findPrior(ctx, all, factor, dates)
		if err != nil {
			return err
		}
	}
	weigh, err := j.weigher(all)
	if err != nil {
		return err
	}
	sums, err := j.SumOverAssets(ctx, j.run.Silent(), dates, crossSums, func(_ *work.Scratch, sums *mat.Dense, i int) {
		l := all.lives[i]
		betas, noise := l.of(all.betas[factor]), l.of(all.variances[factor])
		rows := sums.RawMatrix().Data[l.date*crossSums:]
		for t, b := range betas {
			// The prior's weight is s²/(s² + τ²).
			shrinkage := 0.0
			if noise[t] < 0 { // by rounding
				noise[t] = 0
			} else if noise[t] > 0 && !j.opts.NoShrink {
				shrinkage = noise[t] / (noise[t] + p.variances[l.date+t])
				betas[t] = b + shrinkage*(p.means[l.date+t]-b)
			}
			noise[t] = math.Sqrt((1 - shrinkage) * noise[t])
			if !all.counted[l.slot+t] {
				continue
			}
			w := 1.0
			if weigh != nil {
				w = weigh(i, t)
			}
			row := rows[t*crossSums:][:crossSums]
			row[sumWeights] += w
			row[sumBetas] += w * betas[t]
			row[sumSquares] += w * betas[t] * betas[t]
			row[sumErrors] += w * noise[t]
			row[sumShrinkage] += w * shrinkage
		}
	})
	if err != nil {
		return err
	}
	fit.summarise(sums)
	return nil
}

// weigher returns the weight of a stock at a place in its life, or nil for equal weights.
func (j *job) weigher(all *paths) (func(asset, t int) float64, error) {
	switch j.opts.Weights {
	case engine.SizeWeights:
		sizes, err := prepare.MatchSizes(j.Returns, j.opts.Sizes)
		// A date's sizes are those before its first return. The date after the sample has none.
		firsts := make([]int, len(j.Calendar))
		for t, period := range slices.Backward(j.Periods) {
			firsts[j.Period(t)], _ = j.Returns.Position(period)
		}
		return func(asset, t int) float64 {
			if date := all.lives[asset].date + t; date < len(firsts) {
				return sizes.At(j.Assets[asset].Series, firsts[date])
			}
			return 0
		}, err
	case engine.PrecisionWeights:
		variances := make([]float64, len(all.lives))
		for i, l := range all.lives {
			if at := slices.Index(all.counted[l.slot:][:l.length], true); at >= 0 {
				volatility := all.volatility[l.slot+at]
				variances[i] = volatility * volatility
			}
		}
		least := prepare.LeastVariance(variances)
		return func(asset, t int) float64 {
			volatility := all.volatility[all.lives[asset].slot+t]
			return 1 / max(volatility*volatility, least)
		}, nil
	}
	return nil, nil
}

// summarise adds a factor, given the sums of each date.
func (fit *Fit) summarise(sums *mat.Dense) {
	var means, spreads []float64
	var total Summary
	var dates float64
	for t := range fit.Periods {
		row := sums.RawRowView(t)
		mean := row[sumBetas] / row[sumWeights]
		spread := math.Sqrt(max(row[sumSquares]/row[sumWeights]-mean*mean, 0))
		means = append(means, mean)
		spreads = append(spreads, spread)
		if row[sumWeights] > 0 {
			dates++
			total.Mean += mean
			total.Spread += spread
			total.SE += row[sumErrors] / row[sumWeights]
			total.Shrinkage += row[sumShrinkage] / row[sumWeights]
		}
	}
	fit.Shrunk = fit.Shrunk || total.Shrinkage > 0
	fit.Means = append(fit.Means, means)
	fit.Spreads = append(fit.Spreads, spreads)
	fit.Summaries = append(fit.Summaries, Summary{
		Mean:      total.Mean / dates,
		Spread:    total.Spread / dates,
		SE:        total.SE / dates,
		Shrinkage: total.Shrinkage / dates,
	})
}
