// Package sorts forms portfolios of stocks on one or two characteristics, and measures their returns and alphas.
//
// A stock is sorted if it has the characteristics and a return in the first period that its portfolio is held.
// One whose value equals a breakpoint goes to the lower group. One that leaves drops out after its last return,
// and its weight passes to the rest of its portfolio.
package sorts

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/cross"
	"github.com/apm/apm/engine/internal/fitjson"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/panel"
)

// DefaultGroups is the number of groups on one characteristic, and DefaultTwoWayGroups that on each of two.
const (
	DefaultGroups       = 10
	DefaultTwoWayGroups = 5
)

// The names of the tests.
const (
	// TestMeans: all the portfolios have one mean.
	TestMeans = "equal_means"
	// TestAlphas: all their alphas are zero.
	TestAlphas = "alphas"
)

// A Key is a characteristic to sort on.
type Key struct {
	engine.Signal
	// Groups is the number of groups with equal numbers of stocks. Zero means the default.
	Groups int
	// Shares, if set, are where the groups part instead, such as 0.3 and 0.7.
	Shares []float64
}

// Options specify the portfolios and their sample.
type Options struct {
	// Dependent sorts on the second key within each group of the first, and not apart from it.
	Dependent bool
	// Reference, if set, has a value for the stocks that set the breakpoints, such as those on the NYSE,
	// in the period before a sort.
	Reference *panel.Panel
	// Rebalance is how often the stocks are sorted; if zero, in every period. Month is the one in whose first period
	// an annual sort takes effect; if zero, July.
	Rebalance panel.Frequency
	Month     time.Month
	// Weights are those of the stocks in each period. Sizes are the market values for size weights.
	Weights engine.Weights
	Sizes   *panel.Panel

	// Model names the factors for the alphas. If it is empty there are none.
	Model []string
	// Lags is that of Newey and West's weights; nil means floor(4 (T/100)^(2/9)).
	Lags *int

	// RiskFree names the factors' series that is subtracted from the returns; if empty, RF, R_F or risk_free.
	RiskFree string
	// Excess says that the risk-free rate has been subtracted already. With no factors, the returns stand as they are.
	Excess bool
	// From and To bound the returns, inclusive. The characteristics may be earlier.
	From, To panel.Period

	// Engine says how to run.
	Engine engine.Options
}

// A Fit is the portfolios of a sort, and their alphas on one model.
type Fit struct {
	// Timings are those of the keys, and Shares has where each one's groups part.
	Timings   []engine.Timing
	Shares    [][]float64
	Dependent bool
	// Referenced says that only some stocks set the breakpoints.
	Referenced bool
	// Rebalance is the returns' own frequency unless a slower one was asked for. Month is that of an annual sort.
	Rebalance panel.Frequency
	Month     time.Month
	Weights   engine.Weights
	Model     []string
	// RiskFree names the series that was subtracted from the returns, if any was.
	RiskFree string

	// Portfolios are the groups from the lowest, in which the second key moves faster, and then each key's spread.
	Portfolios []Portfolio
	// Returns has a series for each of them. A group's return has the risk-free rate in it if the stocks' did.
	Returns *panel.Panel

	// Coefficients are each portfolio's mean excess return under its name, and then its alpha under "alpha:" and
	// its name. Their errors are Newey and West's.
	Coefficients []engine.Coefficient
	Covariance   *mat.SymDense
	Tests        []engine.Test
	Lags         int
	LagRule      string

	// Observations counts the returns in the portfolios, and Incomplete the others of their periods.
	Observations, Incomplete int
	// Sample describes the returns.
	Sample   panel.Sample
	Backend  blas.Info
	Warnings []string
}

// A Portfolio is a group, such as size_1 or size_1_bm_3, or a spread, such as size_spread. A spread is long the highest
// group and short the lowest. With two keys it is the mean of that over the other key's groups, as SMB and HML are.
type Portfolio struct {
	Name string
	// Periods counts those in which it has a return, and Volatility is the standard deviation of its excess return.
	Periods    int
	Volatility float64
	// Assets is the mean number of stocks in a group, and Values has each key's mean when they are sorted.
	// A spread has neither.
	Assets float64
	Values []float64
	// Betas are on the model.
	Betas []float64
}

// Estimate sorts on one or two keys. The factors may be nil if there is no model.
func Estimate(ctx context.Context, returns, factors *panel.Panel, keys []Key, opts Options) (*Fit, error) {
	fits, err := EstimateModels(ctx, returns, factors, keys, [][]string{opts.Model}, opts)
	if err != nil {
		return nil, err
	}
	return fits[0], nil
}

// EstimateModels sorts once, and gives the alphas on each model in place of opts.Model. All share one sample.
func EstimateModels(
	ctx context.Context, returns, factors *panel.Panel, keys []Key, models [][]string, opts Options,
) ([]*Fit, error) {
	s, err := newSorter(returns, factors, keys, models, opts)
	if err != nil {
		return nil, err
	}
	if err := s.Each(ctx, s.bounds(), s.hold); err != nil {
		return nil, err
	}
	shared, excess, err := s.describe()
	if err != nil {
		return nil, err
	}
	fits := make([]*Fit, len(models))
	for i, model := range models {
		fits[i], err = s.measure(*shared, excess, factors, model)
		if err != nil {
			return nil, err
		}
	}
	s.Run.Finish()
	return fits, nil
}

func newSorter(returns, factors *panel.Panel, keys []Key, models [][]string, opts Options) (*sorter, error) {
	if err := opts.check(returns, keys, models); err != nil {
		return nil, err
	}
	// The models share the periods in which all their factors have values.
	r, err := prepare.NewCrossSection(returns, factors, models, prepare.Setting{
		RiskFree: opts.RiskFree, Excess: opts.Excess, From: opts.From, To: opts.To, Engine: opts.Engine,
	})
	if err != nil {
		return nil, err
	}
	s := &sorter{opts: opts, groups: 1, rebalance: returns.Frequency()}
	if opts.Rebalance != 0 && opts.Rebalance.PerYear() < s.rebalance.PerYear() {
		s.rebalance, s.holds = opts.Rebalance, true
	}
	if s.holds && s.rebalance == panel.Annual {
		s.month = cmp.Or(opts.Month, time.July)
	}
	var signals []engine.Signal
	for _, key := range keys {
		signals = append(signals, key.Signal)
		s.shares = append(s.shares, key.shares(len(keys)))
		s.groups *= 1 + len(s.shares[len(s.shares)-1])
	}
	s.Market, err = cross.NewMarket(r, signals, opts.Weights, opts.Sizes)
	if err != nil {
		return nil, err
	}
	if opts.Reference != nil {
		marks := panel.Characteristic{Name: "that sets the breakpoints", ByPeriod: opts.Reference}
		s.reference, err = cross.NewColumn(&r.Market, engine.Signal{Characteristic: marks, MaxAge: 1})
	}
	s.holdings = make([][]holding, len(r.Periods))
	return s, err
}

func (key Key) shares(keys int) []float64 {
	if len(key.Shares) > 0 {
		return slices.Clone(key.Shares)
	}
	groups := key.Groups
	if groups == 0 {
		groups = []int{DefaultGroups, DefaultTwoWayGroups}[keys-1]
	}
	shares := make([]float64, groups-1)
	for i := range shares {
		shares[i] = float64(i+1) / float64(groups)
	}
	return shares
}

// mostGroups is for each key.
const mostGroups = 100

func (o Options) check(returns *panel.Panel, keys []Key, models [][]string) error {
	var problem string
	switch {
	case len(keys) < 1 || len(keys) > 2 || len(models) == 0:
		problem = "a sort needs one or two characteristics"
	case len(keys) == 2 && strings.EqualFold(keys[0].Name, keys[1].Name):
		problem = fmt.Sprintf("the characteristic %s is named twice", keys[0].Name)
	case o.Dependent && len(keys) == 1:
		problem = "a dependent sort needs two characteristics"
	case o.Rebalance != 0 && o.Rebalance.PerYear() == 0:
		problem = fmt.Sprintf("there is no frequency %v", o.Rebalance)
	case o.Month != 0 && o.Rebalance != panel.Annual:
		problem = "a month is for annual rebalancing"
	case o.Month < 0 || o.Month > time.December || o.Lags != nil && *o.Lags < 0:
		problem = "the month must be from 1 to 12, and the lags cannot be negative"
	}
	groups := 1
	for _, key := range keys {
		problem = cmp.Or(problem, key.problem())
		if problem == "" {
			groups *= 1 + len(key.shares(len(keys)))
		}
	}
	switch {
	case problem != "":
		return fmt.Errorf("%w: %s", engine.ErrOptions, problem)
	case groups > 4*mostGroups:
		return fmt.Errorf("%w: there may be %d portfolios, and not %d", engine.ErrOptions, 4*mostGroups, groups)
	case returns.Len() == 0:
		return fmt.Errorf("%w: there are no returns", panel.ErrInvalid)
	}
	return nil
}

func (key Key) problem() string {
	below := 0.0
	for _, share := range key.Shares {
		if !(share > below && share < 1) {
			return fmt.Sprintf("the shares at which the groups of %s part must rise from above 0 to below 1", key.Name)
		}
		below = share
	}
	switch {
	case key.Levels != nil:
		return fmt.Sprintf("%s has categories, which have no order to sort by", key.Name)
	case key.Groups < 0 || key.Groups == 1 || max(key.Groups, len(key.Shares)+1) > mostGroups:
		return fmt.Sprintf("%s may have from 2 to %d groups", key.Name, mostGroups)
	}
	return ""
}

// Result returns what the fits of all estimators have.
func (fit *Fit) Result() engine.Result {
	r := engine.Result{
		Family:       "sort",
		Method:       "independent",
		Model:        fit.Model,
		RiskFree:     fit.RiskFree,
		Coefficients: fit.Coefficients,
		Covariance:   fit.Covariance,
		Tests:        fit.Tests,
		Sample:       fit.Sample,
		Weights:      fit.Weights,
		Backend:      fit.Backend,
		Warnings:     fit.Warnings,
	}
	if len(fit.Timings) == 1 {
		r.Method = "single"
	} else if fit.Dependent {
		r.Method = "dependent"
	}
	return r
}

// fields is a Fit without its methods.
type fields Fit

// MarshalJSON writes every exported field, with null for NaN. Package report writes the JSON of the command.
func (fit Fit) MarshalJSON() ([]byte, error) { return fitjson.Marshal(fields(fit)) }

// UnmarshalJSON is the inverse of [Fit.MarshalJSON].
func (fit *Fit) UnmarshalJSON(text []byte) error { return fitjson.Unmarshal(text, (*fields)(fit)) }
