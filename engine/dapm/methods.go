package dapm

import (
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/panel"
)

// A MethodComparison is Tables 2 and 4 of the 2011 paper: the mean of |R - β'λ_t| for each asset, by several
// estimators.
type MethodComparison struct {
	// Benchmark names the factors of the static Fama-MacBeth model (section 3.3).
	Benchmark []string
	// Estimators are "fm", and then "ols", "fgls", "4fgls" and "lml", each first with constant prices and the suffix
	// "_static". Log returns have no "4fgls", and states that are not both priced and forecasting no "lml".
	Estimators []string
	// Assets names the rows of Errors, which has a column for each estimator. Mean is over the assets.
	Assets []string
	Errors *mat.Dense
	Mean   []float64
	// Warnings are those of the fits.
	Warnings []string
}

// A methodColumn is one estimator's mean absolute error for each asset.
type methodColumn struct {
	name   string
	errors []float64
}

// CompareMethods compares estimators of constant betas on a balanced panel. With no benchmark it
// takes the risk factors. It ignores the options' Betas, Method, LaggedRisk and Restrictions.
func CompareMethods(
	ctx context.Context, returns, factors *panel.Panel, benchmark []string, opts Options,
) (*MethodComparison, error) {
	opts.Betas = Constant
	opts.Method = OLS
	opts.LaggedRisk = false
	opts.Restrictions = nil
	s, err := newSample(returns, factors, opts, withLags)
	if err != nil {
		return nil, err
	}
	if len(s.opts.Forecast) == 0 || !s.market.Balanced {
		return nil, fmt.Errorf("%w: the comparison of methods needs a forecaster and a balanced panel",
			engine.ErrOptions)
	}
	if len(benchmark) == 0 {
		benchmark = s.opts.Risk
	}
	benchmark, err = prepare.Names(factors, benchmark)
	if err != nil {
		return nil, err
	}
	if err := s.checkAssets(); err != nil {
		return nil, err
	}

	defer s.run.Finish()
	excess := s.returnMatrix()
	static, err := s.famaMacBeth(factors, benchmark, excess)
	if err != nil {
		return nil, err
	}
	expected := func(i int) []float64 { return slices.Repeat(static[i:i+1], s.numPeriods()) }
	columns := []methodColumn{{name: "fm", errors: meanAbsoluteErrors(excess, expected)}}

	c := &MethodComparison{Benchmark: benchmark, Assets: s.assetNames()}
	for _, method := range s.comparedMethods() {
		more, warnings, err := s.methodColumns(ctx, method, excess)
		if err != nil {
			return nil, err
		}
		columns = append(columns, more...)
		c.Warnings = append(c.Warnings, warnings...)
	}
	c.setColumns(columns)
	return c, nil
}

func (c *MethodComparison) setColumns(columns []methodColumn) {
	byEstimator := mat.NewDense(len(columns), len(c.Assets), nil)
	for j, column := range columns {
		byEstimator.SetRow(j, column.errors)
		c.Estimators = append(c.Estimators, column.name)
		c.Mean = append(c.Mean, stat.Mean(byEstimator.RawRowView(j), nil))
	}
	c.Errors = mat.DenseCopyOf(byEstimator.T())
}

// comparedMethods leaves out LML where it cannot follow the options.
func (s *sample) comparedMethods() []Method {
	if s.allStatesDoBoth() && !s.correcting && s.opts.Weights == engine.EqualWeights {
		return []Method{OLS, FGLS, LML}
	}
	return []Method{OLS, FGLS}
}

// methodColumns fits a method with constant prices and then with moving ones. FGLS has two more for its fourth step.
func (s *sample) methodColumns(
	ctx context.Context, method Method, excess *mat.Dense,
) (columns []methodColumn, warnings []string, err error) {
	moving := *s
	moving.opts.Method = method
	var fourthSteps []methodColumn
	for _, own := range []*sample{moving.withoutForecasters(), &moving} {
		own.run = s.run.Again(own.mostTasks())
		fit, err := own.fit(ctx)
		if err != nil {
			return nil, nil, fmt.Errorf("%v: %w", method, err)
		}
		exposures, err := fit.Exposures(ctx)
		if err != nil {
			return nil, nil, err
		}
		warnings = append(warnings, fit.Warnings...)

		name := method.String()
		if len(own.opts.Forecast) == 0 {
			name += "_static"
		}
		expected := func(i int) []float64 { return fit.expectedReturns(exposures[i].Betas, exposures[i].Jensen) }
		columns = append(columns, methodColumn{name: name, errors: meanAbsoluteErrors(excess, expected)})
		if method == FGLS && !s.opts.LogReturns {
			expected := func(i int) []float64 {
				return fit.expectedReturns(exposures[i].FourthStep, exposures[i].Jensen)
			}
			column := methodColumn{name: "4" + name, errors: meanAbsoluteErrors(excess, expected)}
			fourthSteps = append(fourthSteps, column)
		}
	}
	return append(columns, fourthSteps...), warnings, nil
}

// expectedReturns returns β'λ_t less the Jensen term, in each period.
func (fit *Fit) expectedReturns(betas []engine.Coefficient, jensen float64) []float64 {
	expected := slices.Repeat([]float64{-jensen}, len(fit.Periods))
	for risk, beta := range betas {
		floats.AddScaled(expected, beta.Estimate, fit.Prices[risk].Price)
	}
	return expected
}

// meanAbsoluteErrors returns each asset's, given its expected returns over time.
func meanAbsoluteErrors(returns *mat.Dense, expected func(i int) []float64) []float64 {
	assets, n := returns.Dims()
	means := make([]float64, assets)
	for i := range means {
		means[i] = floats.Distance(returns.RawRowView(i), expected(i), 1) / float64(n)
	}
	return means
}

// famaMacBeth returns each asset's expected return in the static model, β'λ less any Jensen term.
func (s *sample) famaMacBeth(factors *panel.Panel, names []string, returns *mat.Dense) ([]float64, error) {
	centred, err := s.centredFactors(factors, names)
	if err != nil {
		return nil, err
	}
	means := make([]float64, s.numAssets())
	jensen := make([]float64, s.numAssets())
	for i := range means {
		mean, variance := stat.PopMeanVariance(returns.RawRowView(i), nil)
		if s.opts.LogReturns {
			jensen[i] = variance / 2
		}
		means[i] = mean + jensen[i]
	}

	// B = (ff')⁻¹fR', and λ = (BB')⁻¹B times the means.
	w := work.New(s.run.Backend)
	betas, err := w.Solve(w.Mul(centred, centred.T()), w.Mul(centred, returns.T()))
	if err != nil {
		return nil, benchmarkNotIdentified(err)
	}
	prices, err := w.Solve(w.Mul(betas, betas.T()), w.Column(work.Apply(betas, means)))
	if err != nil {
		return nil, benchmarkNotIdentified(err)
	}
	expected := w.Mul(prices.T(), betas).RawRowView(0)
	floats.Sub(expected, jensen)
	return expected, w.Err
}

func benchmarkNotIdentified(err error) error {
	return fmt.Errorf("%w: the betas on the benchmark's factors do not tell their premia apart (%w)",
		engine.ErrNotIdentified, err)
}

// centredFactors returns some factors less their means, which must not be collinear.
func (s *sample) centredFactors(factors *panel.Panel, names []string) (*mat.Dense, error) {
	byPeriod := mat.NewDense(s.numPeriods(), len(names), nil)
	if err := factors.Fill(byPeriod, s.market.Periods, names); err != nil {
		return nil, err
	}
	if _, err := prepare.CheckCollinear(s.run, byPeriod, names, s.market.Periods); err != nil {
		return nil, err
	}
	centred := mat.DenseCopyOf(byPeriod.T())
	for j := range names {
		row := centred.RawRowView(j)
		floats.AddConst(-stat.Mean(row, nil), row)
	}
	return centred, nil
}
