package compare

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// mostAssets bounds the methods that hold matrices of their square.
const mostAssets = 2000

// A job is one comparison.
type job struct {
	opts     Options
	sample   *prepare.Sample
	market   *prepare.Market // nil without returns
	run      *prepare.Run
	methods  []Method
	traded   []int // the places of such models
	warnings []string
	result   *Comparison
}

func newJob(returns, factors *panel.Panel, opts Options) (*job, error) {
	if err := opts.check(factors); err != nil {
		return nil, err
	}
	j := &job{opts: opts}
	if err := j.findSample(returns, factors); err != nil {
		return nil, err
	}
	if err := infer.CheckLags(opts.Lags, len(j.sample.Periods)); err != nil {
		return nil, err
	}
	if err := j.checkModels(); err != nil {
		return nil, err
	}
	j.result = &Comparison{Models: j.sample.Models}
	return j, j.chooseMethods()
}

func (j *job) findSample(returns, factors *panel.Panel) (err error) {
	j.run, err = prepare.NewRun(j.opts.Engine, 0)
	if err != nil {
		return err
	}
	request := prepare.Request{Models: j.opts.Models, RiskFree: j.opts.RiskFree, Rate: prepare.NameRate}
	if returns.Len() == 0 {
		j.sample, err = prepare.NewSample(factors, factors, request, j.opts.From, j.opts.To)
		j.warnings = j.run.Warnings()
		return err
	}
	request.Rate = prepare.RateToSubtract(j.opts.Excess || returns.Excess())
	j.sample, err = prepare.NewSample(returns, factors, request, j.opts.From, j.opts.To)
	if err != nil {
		return err
	}
	market, warnings, err := j.sample.Market()
	if err != nil {
		return err
	}
	market.Select(1)
	j.market = &market
	mismatches := j.sample.CheckMatch(slices.Concat(j.sample.Models...), j.sample.UsedRate)
	j.warnings = slices.Concat(j.run.Warnings(), j.sample.Warnings, warnings, mismatches)
	return nil
}

// checkModels also finds those that are traded.
func (j *job) checkModels() error {
	nonTraded, err := prepare.Names(j.sample.Factors, j.opts.NonTraded)
	if err != nil {
		return err
	}
	for i, model := range j.sample.Models {
		for earlier, other := range j.sample.Models[:i] {
			if len(model) == len(other) && len(list.Without(model, other)) == 0 {
				return fmt.Errorf("%w: models %d and %d have the same factors", engine.ErrOptions, earlier+1, i+1)
			}
		}
		values, err := j.sample.Values(model)
		if err != nil {
			return err
		}
		warnings, err := prepare.CheckCollinear(j.run, values, model, j.sample.Periods)
		if err != nil {
			return err
		}
		j.warnings = list.AddNew(j.warnings, warnings...)
		if len(list.Without(model, nonTraded)) == len(model) {
			j.traded = append(j.traded, i)
		}
	}
	return nil
}

func (j *job) chooseMethods() error {
	j.methods = list.AddNew(nil, j.opts.Methods...)
	switch {
	case j.market == nil && slices.ContainsFunc(j.methods, func(m Method) bool { return m != Sharpe }):
		return fmt.Errorf("%w: only Sharpe ratios can be compared without returns", engine.ErrOptions)
	case j.traded == nil && (j.market == nil || slices.Contains(j.methods, Sharpe)):
		return fmt.Errorf("%w: a Sharpe ratio needs a model whose factors are all traded", engine.ErrOptions)
	case j.methods == nil && j.arePortfolios():
		j.methods = []Method{OLS, GLS}
	case j.methods == nil && j.market != nil:
		j.methods = []Method{SDF}
	}
	if j.traded != nil {
		j.methods = list.AddNew(j.methods, Sharpe)
	}
	return nil
}

// arePortfolios reports whether the assets have a covariance matrix that can be inverted.
func (j *job) arePortfolios() bool {
	m := j.market
	return m != nil && m.Balanced && len(m.Assets)+2 < len(m.Periods) && len(m.Assets) <= mostAssets
}

// factors returns some in rows, or nil for none.
func (j *job) factors(w *work.Scratch, names []string) *mat.Dense {
	if len(names) == 0 {
		return nil
	}
	values, err := j.sample.Values(names)
	w.Check(err)
	return mat.DenseCopyOf(values.T())
}

func (j *job) loadReturns() (*mat.Dense, []string, error) {
	if n := len(j.market.Assets); n > mostAssets && j.market.Balanced {
		return nil, nil, fmt.Errorf("%w: the R² takes up to %d assets, and there are %d; the method sdf takes "+
			"any number", engine.ErrOptions, mostAssets, n)
	}
	return portfolio.Load(j.market)
}

// newFit has what all the methods share.
func (j *job) newFit(place int, method Method) *Fit {
	periods := j.sample.Periods
	fit := &Fit{
		Place:    place,
		Model:    slices.Clone(j.sample.Models[place]),
		Method:   method,
		RiskFree: j.sample.UsedRate,
		Lags:     j.opts.Lags,
		Sample:   panel.Sample{From: periods[0], To: periods[len(periods)-1], Periods: len(periods)},
		Backend:  j.run.Info(),
		Warnings: slices.Clone(j.warnings),
	}
	if j.market != nil {
		fit.Sample = j.market.Described
	}
	return fit
}

// testPairs adds the test of each pair of some models. The test is given their places among those.
func (j *job) testPairs(
	ctx context.Context, method Method, places []int, test func(w *work.Scratch, p *engine.Pair, a, b int),
) error {
	var indices [][2]int
	for a := range places {
		for b := a + 1; b < len(places); b++ {
			indices = append(indices, [2]int{a, b})
		}
	}
	pairs := make([]Pair, len(indices))
	err := j.run.Silent().Each(ctx, len(pairs), func(w *work.Scratch, i int) error {
		w.Reset()
		a, b := indices[i][0], indices[i][1]
		p := engine.Pair{A: places[a], B: places[b], SE: math.NaN()}
		_, onlyA, onlyB := list.Split(j.sample.Models[p.A], j.sample.Models[p.B])
		p.Nested = onlyA == nil || onlyB == nil
		test(w, &p, a, b)
		pairs[i] = Pair{Pair: p, Method: method}
		return nil
	})
	j.result.Pairs = append(j.result.Pairs, pairs...)
	return err
}

// leaveUntested is for a pair whose first step has a singular matrix.
func leaveUntested(p *engine.Pair) {
	p.P = math.NaN()
	p.Untested = "their factors together are collinear, or too many for the periods; a shared one needs one name"
}

func inModel(err error, model []string) error {
	return fmt.Errorf("model %s: %w", strings.Join(model, ","), err)
}

// compareSDFs is the method for single stocks.
func (j *job) compareSDFs(ctx context.Context) error {
	opts := j.opts.Stocks
	opts.RiskFree, opts.Excess = j.opts.RiskFree, j.opts.Excess
	opts.From, opts.To = j.opts.From, j.opts.To
	opts.NonTraded, opts.Engine = j.opts.NonTraded, j.opts.Engine
	found, err := sdf.Compare(ctx, j.sample.Returns, j.sample.Factors, j.sample.Models, opts)
	if err != nil {
		return err
	}
	for place, own := range found.Fits {
		fit := j.newFit(place, SDF)
		fit.Measure = found.SquaredErrors[place]
		fit.Coefficients, fit.Covariance = own.Coefficients, own.Covariance
		fit.Tests, fit.Weights = own.Tests, own.Weights
		fit.Sample, fit.Lags = own.Sample, 0
		fit.Warnings = own.Warnings
		j.result.Fits = append(j.result.Fits, fit)
	}
	for _, p := range found.Pairs {
		j.result.Pairs = append(j.result.Pairs, Pair{Pair: p, Method: SDF})
	}
	return nil
}
