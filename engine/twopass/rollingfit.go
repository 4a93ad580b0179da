package twopass

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
)

func (e *rolling) estimate(ctx context.Context) (*Fit, error) {
	m := e.Regression
	w := work.New(e.Run.Backend)
	e.Run.Expect(2 * m.SumTasks())
	s, err := e.sumSections(ctx)
	if err != nil {
		return nil, err
	}
	q := e.constants + len(e.Model)
	fit := &Fit{
		Model:         e.Model,
		Window:        e.opts.Window,
		BiasCorrected: !m.Balanced,
		Correction:    e.opts.Correction,
		Weights:       e.opts.Weights,
		RiskFree:      e.RiskFree,
		Untested:      "they are for betas that do not change",
		OLSR2:         math.NaN(),
		GLSR2:         math.NaN(),
		HJDistance:    math.NaN(),
		Sample:        m.Described,
		Use:           Use{Balanced: m.Balanced, MinObs: e.MinObs},
		Backend:       e.Run.Info(),
		Warnings:      e.Warnings,
	}
	if e.opts.BiasCorrection != nil {
		fit.BiasCorrected = *e.opts.BiasCorrection
	}
	fit.Use.MinAssets = max(cmp.Or(e.opts.MinAssets, min(2*q, slices.Max(s.counts))), q)
	solved, err := e.solve(w, s, fit.Use.MinAssets, fit.BiasCorrected)
	if err != nil {
		return nil, err
	}
	assets, unsized := make([]Asset, len(m.Assets)), make([]int, len(m.Assets))
	firstPass, err := e.firstPassScores(ctx, s, solved, assets, unsized)
	if err != nil {
		return nil, err
	}
	fit.Assets = list.Keep(assets, func(a Asset) bool { return a.Observations > 0 })
	for _, count := range unsized {
		fit.Use.NoSize += count
	}
	e.describeUse(fit, s, solved)
	return fit, e.infer(w, fit, solved, firstPass)
}

func (e *rolling) describeUse(fit *Fit, s *sections, solved *rollingSolution) {
	fit.Use.Assets = len(fit.Assets)
	fit.Use.ShortLives = fit.Sample.Assets - fit.Use.Assets
	fit.Periods = work.Elements(e.Calendar, solved.used)
	for t := solved.used[0]; t < len(e.Calendar); t++ {
		if solved.breads[t] == nil {
			fit.Use.SkippedPeriods = append(fit.Use.SkippedPeriods, e.Calendar[t])
		} else {
			fit.Use.Observations += s.counts[t]
		}
	}
	factors := work.Pick(e.Regression.Factors, solved.used, work.Count(len(e.Model)))
	fit.FactorMeans, _, _ = infer.Means(mat.DenseCopyOf(factors.T()))
	fit.CorrectionShare = solved.share
	fit.Warnings = append(fit.Warnings, prepare.UnsizedWarnings(fit.Use.NoSize)...)
	if fit.BiasCorrected {
		name := "OLS of model " + strings.Join(e.Model, ",")
		fit.Warnings = append(fit.Warnings, infer.ScaledBack(name, solved.share)...)
	}
}

// infer adds the first pass's scores to those of the regressions. Each period's are news in that period,
// so they need no lags, although the windows overlap.
func (e *rolling) infer(w *work.Scratch, fit *Fit, solved *rollingSolution, firstPass *mat.Dense) error {
	periods := len(solved.used)
	fit.Lags, fit.LagRule = infer.ChooseLags(e.opts.Lags, periods)
	if err := infer.CheckLags(fit.Lags, periods); err != nil {
		return err
	}
	fit.Premia = work.Build(len(solved.premia), periods, func(j, i int) float64 {
		return solved.premia[j] + solved.steps.At(j, i)
	})
	_, _, second := infer.Means(fit.Premia)
	_, _, scores := infer.Means(firstPass)
	scores.Scale(float64(len(e.Calendar)), scores) // which are now less their mean
	for i, t := range solved.used {
		for j := range solved.premia {
			scores.Set(j, t, scores.At(j, t)+second.At(j, i))
		}
	}
	names := slices.Concat([]string{"const"}[:e.constants], e.Model)
	counts := slices.Repeat([]int{periods}, len(names))
	fit.Coefficients, fit.Covariance = infer.FromScores(w, names, solved.premia, counts, scores, 0)
	known, lagged := infer.NeweyWest(w, second, 0), infer.NeweyWest(w, scores, fit.Lags)
	for j := range fit.Coefficients {
		fit.Coefficients[j].SEBy = map[string]float64{
			FamaMacBeth: math.Sqrt(known.At(j, j) * float64(periods) / float64(periods-1)),
			Shanken:     fit.Coefficients[j].SE,
			NeweyWest:   math.Sqrt(lagged.At(j, j)),
		}
	}
	return w.Err
}
