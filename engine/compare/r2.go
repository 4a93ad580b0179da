package compare

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
)

func (j *job) compareR2s(ctx context.Context, method Method) error {
	returns, names, err := j.loadReturns()
	if err != nil {
		return err
	}
	m, err := newMetric(work.New(j.run.Backend), returns, names, method, j.opts.Lags)
	if err != nil {
		return err
	}
	models := j.sample.Models
	sections, fits := make([]*section, len(models)), make([]*Fit, len(models))
	err = j.run.Silent().Each(ctx, len(models), func(w *work.Scratch, i int) (err error) {
		sections[i], err = m.regress(w, j.factors(w, models[i]), models[i])
		if err != nil {
			return inModel(err, models[i])
		}
		fits[i] = j.newFit(i, method)
		sections[i].describe(w, fits[i])
		fits[i].Warnings = append(fits[i].Warnings, j.r2Warnings(fits[i])...)
		return nil
	})
	if err != nil {
		return err
	}
	j.result.Fits = append(j.result.Fits, fits...)
	return j.testPairs(ctx, method, work.Count(len(models)), func(w *work.Scratch, p *engine.Pair, a, b int) {
		p.Difference = sections[a].r2 - sections[b].r2
		if p.Nested {
			testNestedR2s(w, p, sections[a], sections[b])
		} else {
			testR2sInSequence(w, p, sections[a], sections[b])
		}
	})
}

func (j *job) r2Warnings(fit *Fit) (warnings []string) {
	const level = 0.05
	if fit.Method == GLS {
		const tests = "GLS's tests of an R² of 1, and of models that are not nested, reject"
		warnings = portfolio.CrowdedWarning(fit.Sample.Assets, fit.Sample.Periods, tests)
	}
	if slices.ContainsFunc(fit.Tests, func(test engine.Test) bool { return test.P > level }) {
		warnings = append(warnings, "an R² has no valid standard error at 0 or 1, and some are not told from those")
	}
	return warnings
}

func testNestedR2s(w *work.Scratch, p *engine.Pair, small, large *section) {
	if len(small.model) > len(large.model) {
		small, large = large, small
	}
	rows := large.rows(list.Without(large.model, small.model))
	gain := large.testGain(w, TestNested, large.r2-small.r2, large.nested, rows)
	p.Tests, p.P = []engine.Test{gain}, gain.P

	series := work.Pick(large.nested, rows, work.Count(len(large.sdf)))
	extra := work.Elements(large.Coefficients, rows)
	wald, err := infer.Wald(w.Backend, TestNestedWald, extra, infer.OfMean(w, series, large.lags))
	if err == nil {
		p.Tests = append(p.Tests, wald)
	}
}

// testR2sInSequence declares a difference only if all three steps reject. The last is not valid where the others hold.
func testR2sInSequence(w *work.Scratch, p *engine.Pair, a, b *section) {
	periods := len(a.sdf)
	series := floats.SubTo(w.Take(periods), a.ofR2, b.ofR2)
	difference := infer.OneFromSeries(w, TestDifference, p.Difference, series, a.lags)
	p.SE = difference.SE

	_, onlyA, onlyB := list.Split(a.model, b.model)
	rowsA, rowsB := a.rows(onlyA), b.rows(onlyB)
	own := slices.Concat(work.Elements(a.Coefficients, rowsA), work.Elements(b.Coefficients, rowsB))
	every := work.Count(periods)
	stacked := work.Stack(work.Pick(a.series, rowsA, every), work.Pick(b.series, rowsB, every))
	same, err := infer.Wald(w.Backend, TestSameSDF, own, infer.OfMean(w, stacked, a.lags))
	if err != nil || math.IsNaN(difference.P) {
		leaveUntested(p)
		return
	}
	p.Tests = []engine.Test{same}
	right, err := testBothRight(w, a, b)
	if err != nil {
		// With too many assets for that, either model's own test refutes it, at half the level.
		right = engine.Test{Name: TestBothRight, DF: []int{}, P: min(2*min(a.pOfOne, b.pOfOne), 1)}
	}
	p.Tests = append(p.Tests, right, infer.ZTest(difference))
	p.P = max(same.P, right.P, difference.P)
}

// testBothRight is Wald's test on both models' errors, whose series P'Ry have the returns as they are.
func testBothRight(w *work.Scratch, a, b *section) (engine.Test, error) {
	errs := slices.Concat(a.left, b.left)
	periods := len(a.sdf)
	if len(errs) >= periods {
		return engine.Test{}, fmt.Errorf("%w for the errors of both models", engine.ErrTooFewObservations)
	}
	series := w.Matrix(len(errs), periods)
	row := 0
	for _, s := range []*section{a, b} {
		for i, mean := range s.left {
			floats.AddScaledTo(series.RawRowView(row), s.leftSeries.RawRowView(i), mean, s.sdf)
			row++
		}
	}
	return infer.Wald(w.Backend, TestBothRight, errs, infer.OfMean(w, series, a.lags))
}
