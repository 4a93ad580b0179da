package fmb

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
)

// summarise averages the periods' regressions.
func (s *specification) summarise() (*Fit, error) {
	fit := &Fit{
		Timings:   work.Elements(s.Timings(), s.columns),
		Bases:     s.bases,
		Winsorize: s.opts.Winsorize,
		Transform: s.opts.Transform,
		Weights:   s.opts.Weights,
		RiskFree:  s.RiskFree,
		Sample:    s.Described,
		Backend:   s.Run.Info(),
		Warnings:  slices.Clone(s.Warnings),
	}
	fit.Regressors = list.Map(fit.Timings, func(t engine.Timing) string { return t.Name })
	used := list.Keep(work.Count(len(s.Periods)), func(t int) bool { return s.ranks[t] > 0 })
	if len(used) < 2 {
		return nil, fmt.Errorf("%w: %s enough stocks with a return and the earlier values of %s; the fullest has %d",
			engine.ErrTooFewObservations, prepare.Plural(len(used), "period has", "periods have"),
			strings.Join(fit.Regressors, ", "), slices.Max(s.counts))
	}
	s.describePeriods(fit, used)
	terms, err := s.checkTerms(fit, used)
	if err != nil {
		return nil, err
	}
	fit.Slopes = work.Pick(s.slopes, terms, used)
	fit.Lags, fit.LagRule = infer.ChooseLags(s.opts.Lags, len(used))
	if err := infer.CheckLags(fit.Lags, len(used)); err != nil {
		return nil, err
	}
	return fit, s.infer(fit, work.Elements(s.names(), terms), used)
}

func (s *specification) names() []string {
	return append([]string{"const"}, list.Map(s.terms, func(t term) string { return t.name })...)
}

func (s *specification) describePeriods(fit *Fit, used []int) {
	for t := used[0]; t <= used[len(used)-1]; t++ {
		fit.Incomplete += s.incomplete[t]
		if s.ranks[t] == 0 {
			fit.SkippedPeriods = append(fit.SkippedPeriods, s.Periods[t])
			continue
		}
		n := s.counts[t]
		fit.Periods = append(fit.Periods, s.Periods[t])
		fit.Assets = append(fit.Assets, n)
		fit.Observations += n
		fit.R2 = append(fit.R2, s.r2[t])
		fit.AdjustedR2 = append(fit.AdjustedR2, 1-(1-s.r2[t])*float64(n-1)/float64(n-s.ranks[t]))
	}
	means, _, _ := infer.Means(mat.NewDense(2, len(used), slices.Concat(fit.R2, fit.AdjustedR2)))
	fit.MeanR2, fit.MeanAdjustedR2 = means[0], means[1]
	fit.MeanAssets = float64(fit.Observations) / float64(len(used))
	if skipped := fit.SkippedPeriods; skipped != nil {
		fit.Warnings = append(fit.Warnings, fmt.Sprintf("%s too few stocks for a regression on %s: %s",
			prepare.Plural(len(skipped), "period has", "periods have"), strings.Join(fit.Regressors, ", "),
			prepare.Stretches(skipped, s.Periods)))
	}
}

// checkTerms returns the coefficients to report. It refuses a regressor that no period determines, and warns of
// one that some do not. A category that none of the regressions' stocks has is left out.
func (s *specification) checkTerms(fit *Fit, used []int) (terms []int, err error) {
	terms = []int{0}
	var tangled, rare []string
	for j, own := range s.terms {
		unknown := list.Keep(used, func(t int) bool { return math.IsNaN(s.slopes.At(1+j, t)) })
		constant := list.Keep(unknown, func(t int) bool { return s.constant[t][j] })
		isDummy := own.level >= 0 && len(s.Columns[own.column].Levels) > 1
		switch {
		case len(constant) == len(used) && isDummy:
			continue
		case len(constant) == len(used):
			return nil, fmt.Errorf("%w: in every period all the stocks have the same %s, so it is collinear with "+
				"the constant: remove it from the regressors", engine.ErrNotIdentified, own.name)
		case len(unknown) > len(used)-2 && !isDummy || len(unknown) == len(used):
			tangled = append(tangled, own.name)
		case len(constant) > 0 && !isDummy:
			fit.Warnings = append(fit.Warnings, fmt.Sprintf(
				"all the stocks have the same %s in %s, so its slope is the mean of the other %d: %s",
				own.name, prepare.Plural(len(constant), "period", "periods"), len(used)-len(unknown),
				prepare.Stretches(work.Elements(s.Periods, constant), s.Periods)))
		case len(unknown) > 0:
			rare = append(rare, own.name)
		}
		terms = append(terms, 1+j)
	}
	if tangled != nil {
		return nil, fmt.Errorf("%w: hardly any period tells the slope of %.300s from the others', since they are "+
			"collinear: remove one", engine.ErrNotIdentified, strings.Join(tangled, ", "))
	}
	if rare != nil {
		fit.Warnings = append(fit.Warnings, fmt.Sprintf("some periods do not determine these slopes, "+
			"which are means of the others: %.300s", strings.Join(rare, ", ")))
	}
	if len(terms) == 1 {
		return nil, fmt.Errorf("%w: in every period all the stocks have the same %s", engine.ErrNotIdentified,
			strings.Join(fit.Regressors, ", "))
	}
	return terms, nil
}

// infer sets the means and their errors. A period with no regression keeps its place in time.
func (s *specification) infer(fit *Fit, names []string, used []int) error {
	w := work.New(s.Run.Backend)
	means, counts, scores := infer.Means(fit.Slopes)
	inTime := mat.NewDense(len(names), used[len(used)-1]+1-used[0], nil)
	for i, t := range used {
		inTime.SetCol(t-used[0], mat.Col(nil, i, scores))
	}
	fit.Coefficients, fit.Covariance = infer.FromScores(w, names, means, counts, inTime, fit.Lags)
	independent := infer.NeweyWest(w, scores, 0)
	for j := range fit.Coefficients {
		c := &fit.Coefficients[j]
		if n := float64(counts[j]); c.HasSE() {
			c.SEBy = map[string]float64{FamaMacBeth: math.Sqrt(independent.At(j, j) * n / (n - 1)), NeweyWest: c.SE}
		}
	}
	slopes := work.Count(len(names))[1:]
	covariance := work.Pick(mat.DenseCopyOf(fit.Covariance), slopes, slopes)
	test, err := infer.Wald(s.Run, TestSlopes, means[1:], covariance)
	if err == nil { // or else there are too few periods
		fit.Tests = append(fit.Tests, test)
	}
	return w.Err
}
