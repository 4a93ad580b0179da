package compare

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/infer"
	"github.com/apm/apm/engine/internal/portfolio"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// Span tests whether the other assets of a balanced panel add anything to some benchmarks among them.
//
// [TestSpanning] is on total returns, for an investor with no riskless asset, and the tests of alphas are on excess
// returns. With a risk-free rate among the factors the fit has both; the factors may be nil. Of the options
// it reads those of the rate, the sample and the running.
func Span(ctx context.Context, returns, factors *panel.Panel, benchmarks []string, opts Options) (*Fit, error) {
	if returns.Len() == 0 || len(benchmarks) == 0 {
		return nil, fmt.Errorf("%w: returns and benchmarks are both needed", panel.ErrInvalid)
	}
	request := prepare.Request{RiskFree: opts.RiskFree, Rate: prepare.WantRate}
	if factors.Len() == 0 {
		request.Rate = prepare.NoRate
	}
	sample, err := prepare.NewSample(returns, factors, request, opts.From, opts.To)
	if err != nil {
		return nil, err
	}
	run, err := prepare.NewRun(opts.Engine, 0)
	if err != nil {
		return nil, err
	}
	rate, err := sample.Rate()
	if err != nil {
		return nil, err
	}
	market := prepare.NewMarket(returns, sample.Periods, make([]float64, len(rate)))
	fit := &Fit{
		Method:   Spanning,
		RiskFree: sample.UsedRate,
		Measure:  infer.WithoutError("", math.NaN()),
		Sample:   market.Described,
		Backend:  run.Info(),
		Warnings: slices.Concat(run.Warnings(), sample.Warnings),
	}
	fit.Model, err = prepare.Names(returns, benchmarks)
	if err != nil {
		return nil, err
	}
	if err := fit.span(work.New(run.Backend), &market, rate, opts.Excess || returns.Excess()); err != nil {
		return nil, err
	}
	return fit, ctx.Err()
}

func (fit *Fit) span(w *work.Scratch, market *prepare.Market, rate []float64, areExcess bool) error {
	all, names, err := portfolio.Load(market)
	if err != nil {
		return err
	}
	if absent := list.Without(fit.Model, names); len(absent) > 0 {
		return fmt.Errorf("%w: the benchmark %s has no returns in the sample", engine.ErrTooFewObservations, absent[0])
	}
	others := list.Without(names, fit.Model)
	if len(others) == 0 {
		return fmt.Errorf("%w: every asset is a benchmark, so there is none to test", engine.ErrOptions)
	}
	_, centred := portfolio.Centre(all)
	if _, err := portfolio.Whitener(w, centred, names); err != nil {
		return err
	}
	// pick returns some assets' returns, plus a multiple of the rate.
	pick := func(some []string, times float64) *mat.Dense {
		rows := list.Map(some, func(name string) int { return slices.Index(names, name) })
		return work.Build(len(rows), len(rate), func(i, t int) float64 { return all.At(rows[i], t) + times*rate[t] })
	}
	if toTotal := work.Indicator(areExcess); !areExcess || fit.RiskFree != "" {
		fit.Tests = append(fit.Tests, testSpanning(w, pick(fit.Model, toTotal), pick(others, toTotal)))
	}
	if toExcess := -work.Indicator(!areExcess); areExcess || fit.RiskFree != "" {
		fit.Tests = append(fit.Tests, testAlphas(w, pick(fit.Model, toExcess), pick(others, toExcess))...)
	}
	return w.Err
}

// withOnes puts a row of them above some series, which may be nil.
func withOnes(series *mat.Dense, periods int) *mat.Dense {
	ones := work.Build(1, periods, func(int, int) float64 { return 1 })
	if series == nil {
		return ones
	}
	return work.Stack(ones, series)
}

// residuals returns those of some series on the rows of x, which may be nil, and the matrix (XX')⁻¹X.
func residuals(w *work.Scratch, x, series *mat.Dense) (left, hat *mat.Dense, err error) {
	if x == nil {
		return series, nil, nil
	}
	hat, err = w.Solve(w.Mul(x, x.T()), x)
	if err != nil {
		return nil, nil, err
	}
	left = w.Mul(w.Mul(series, hat.T()), x)
	left.Sub(series, left)
	return left, hat, nil
}

// testAlphas returns [TestGRS] and [TestRobust], or nil if a matrix is singular. The base may be nil.
func testAlphas(w *work.Scratch, base, others *mat.Dense) []engine.Test {
	const exactFit = 1e-12
	n, periods := others.Dims()
	x := withOnes(base, periods)
	k := x.RawMatrix().Rows - 1
	left, hat, err := residuals(w, x, others)
	if err != nil || periods-n-k < 1 {
		return nil
	}
	squares := func(m *mat.Dense, i int) float64 { return floats.Dot(m.RawRowView(i), m.RawRowView(i)) }
	for i := range n {
		if squares(left, i) <= exactFit*squares(others, i) {
			return nil
		}
	}
	alphas := infer.Alphas{
		Estimates: work.Apply(others, hat.RawRowView(0)),
		Residuals: left,
		Scores:    w.ScaleColumns(left, hat.RawRowView(0)),
		Variance:  squares(hat, 0),
		Periods:   periods,
		Factors:   k,
	}
	tests, _ := alphas.Test(w, TestGRS, TestRobust, 0) // which are nil with an error
	return tests
}

// testSpanning imposes no alphas and betas that sum to one, by taking the first benchmark from all the others.
func testSpanning(w *work.Scratch, base, others *mat.Dense) engine.Test {
	k, periods := base.Dims()
	n, _ := others.Dims()
	lessFirst := func(m *mat.Dense, from, rows int) *mat.Dense {
		if rows == 0 {
			return nil
		}
		return work.Build(rows, periods, func(i, t int) float64 { return m.At(from+i, t) - base.At(0, t) })
	}
	logDet := func(x, y *mat.Dense) float64 {
		left, _, err := residuals(w, x, y)
		if err != nil {
			w.Check(err)
			return 0
		}
		value, _ := mat.LogDet(w.Mul(left, left.T()))
		return value
	}
	logRatio := logDet(lessFirst(base, 1, k-1), lessFirst(others, 0, n)) - logDet(withOnes(base, periods), others)
	if n == 1 {
		return infer.F(TestSpanning, math.Expm1(logRatio)*float64(periods-k-1)/2, 2, periods-k-1)
	}
	freedom := periods - k - n
	return infer.F(TestSpanning, math.Expm1(logRatio/2)*float64(freedom)/float64(n), 2*n, 2*freedom)
}
