package betas

import (
	"cmp"
	"context"
	"iter"
	"math"
	"slices"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/internal/local"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// paths have every stock's values, a life after another.
type paths struct {
	lives []life
	// betas and variances have a slice for each factor.
	betas, variances [][]float64
	volatility, r2   []float64
	// counted is false for a beta that follows a gap. Whether that is needed is not known beforehand,
	// so it is no part of its period's cross-section.
	counted []bool
}

// A life is a stock's slots, and the date of the first.
type life struct{ slot, date, length int }

func (l life) of(values []float64) []float64 { return values[l.slot:][:l.length:l.length] }

// newPaths leaves out the periods before a stock could have a beta, and those past the last date.
func (j *job) newPaths(dates int) *paths {
	all := &paths{lives: make([]life, len(j.Assets))}
	young := 0
	if j.lead > 0 && len(j.Calendar) == len(j.Periods) {
		young = j.MinObs - 1
	}
	slots := 0
	for i := range all.lives {
		first, length := j.Span(i)
		start := first + j.lead + young
		end := min(first+length+j.lead, dates)
		all.lives[i] = life{slot: slots, date: min(start, dates), length: max(end-start, 0)}
		slots += all.lives[i].length
	}
	for range j.Factors {
		all.betas = append(all.betas, bigmem.Floats(slots))
		all.variances = append(all.variances, bigmem.Floats(slots))
	}
	all.volatility = bigmem.Floats(slots)
	all.r2 = bigmem.Floats(slots)
	all.counted = bigmem.Touched[bool](slots)
	return all
}

// regress fits every stock, at each date by the smoother that is chosen for it.
func (j *job) regress(ctx context.Context, smoothers []local.Smoother, chosen []int, dates int) (*paths, error) {
	all := j.newPaths(dates)
	j.run.Expect(j.Tasks())
	return all, j.EachAsset(ctx, j.run, func(w *work.Scratch, _, i int) {
		l := all.lives[i]
		stock := j.Load(w, i)
		own := chosen[l.date:][:l.length]
		for number, smoother := range smoothers {
			if !slices.Contains(own, number) {
				continue
			}
			mark := w.Mark()
			fit := stock.Regress(w, smoother, local.Extras{Leverages: !j.opts.Homoskedastic, Inverse: true})
			var variances []float64
			if !j.opts.Homoskedastic {
				variances = fit.PredictAll(w).Variances
			}
			precision := fit.Measure(w, variances)
			for start, end := range stretches(own, number) {
				j.keep(all, life{slot: l.slot + start, date: l.date + start, length: end - start}, fit, precision)
			}
			w.Release(mark)
		}
	})
}

// stretches yields the bounds of each run of places that have a number.
func stretches(numbers []int, number int) iter.Seq2[int, int] {
	return func(yield func(start, end int) bool) {
		for start := 0; start < len(numbers); start++ {
			end := start
			for end < len(numbers) && numbers[end] == number {
				end++
			}
			if end > start && !yield(start, end) {
				return
			}
			start = end
		}
	}
}

// keep stores a fit for a stretch of a life. A stock has a beta for each return, and for the period after each.
func (j *job) keep(all *paths, l life, fit local.Fit, precision local.Precision) {
	shift := l.date - j.lead - fit.First // from a place in the stretch to the column of its fit
	counts, solved := fit.Counts()[shift:], fit.Solved[shift:]
	volatility, r2 := l.of(all.volatility), l.of(all.r2)
	counted := all.counted[l.slot:]
	copy(r2, precision.R2[shift:])
	for k := range j.Factors {
		copy(l.of(all.betas[k]), fit.Coefficients.RawRowView(1 + k)[shift:])
		copy(l.of(all.variances[k]), precision.Noise.RawRowView(blas.Packed(k, k))[shift:])
	}
	for t, variance := range precision.Variances[shift:][:l.length] {
		volatility[t] = math.Sqrt(variance)
		counted[t] = solved[t] && counts[t] > 0
		if counted[t] || solved[t] && t+j.lead < len(counts) && counts[t+j.lead] > 0 {
			continue
		}
		volatility[t], r2[t] = math.NaN(), math.NaN()
		for k := range j.Factors {
			all.betas[k][l.slot+t], all.variances[k][l.slot+t] = math.NaN(), math.NaN()
		}
	}
}

// label makes panels of the paths, whose variances have become standard errors.
func (j *job) label(fit *Fit, all *paths) (err error) {
	var kept []int
	for i, l := range all.lives {
		if slices.ContainsFunc(l.of(all.volatility), func(x float64) bool { return !math.IsNaN(x) }) {
			kept = append(kept, i)
		}
	}
	if len(kept) == 0 {
		return j.noBetas()
	}
	fit.Assets = len(kept)
	fit.ShortLives = j.Described.Assets - len(kept)
	series := make([]panel.Series, len(kept))
	asPanel := func(values []float64) *panel.Panel {
		for at, i := range kept {
			series[at] = panel.Series{Name: j.Name(i), Start: all.lives[i].date, Values: all.lives[i].of(values)}
		}
		p, failure := panel.NewParallel(fit.Periods, series, j.run.Workers)
		err = cmp.Or(err, failure)
		return p
	}
	fit.Betas = list.Map(all.betas, asPanel)
	fit.SEs = list.Map(all.variances, asPanel)
	fit.Volatility = asPanel(all.volatility)
	fit.R2 = asPanel(all.r2)
	return err
}
