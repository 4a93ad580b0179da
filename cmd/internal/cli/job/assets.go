package job

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// usualFactors are taken for factors in a table that has assets too, even if the model does not name them.
var usualFactors = append([]string{"Mkt-RF", "MKT", "mkt_excess", "SMB", "HML", "RMW", "CMA", "Mom", "UMD"},
	usualRates...)

// usualRates are the names by which the estimators find the risk-free rate.
var usualRates = []string{"RF", "R_F", "risk_free"}

// leaveOutFactors takes out of the returns the series that are the factors', unless --assets names the ones to keep.
func (f *Files) leaveOutFactors(in *Inputs, model []string) error {
	if f.namesAssets() {
		return nil
	}
	factors := sharedSeries(in.Returns, in.Factors)
	oneTableIsBoth := len(factors) == in.Returns.Len() || slices.Contains(f.Factors.Paths, f.returns[0])
	isMerged := slices.ContainsFunc(in.described, func(file report.Input) bool { return file.Layout == "merged" })
	if isMerged && len(factors) == 0 {
		return nil // its factors are columns beside the stocks
	}
	if oneTableIsBoth {
		factors = factorColumns(in.Returns.Names(), slices.Concat(model, usualFactors, []string{f.RiskFree}))
	}
	if len(factors) == 0 {
		return nil
	}
	if len(factors) == in.Returns.Len() {
		return fmt.Errorf("every series of %s is a factor; to price factors, name them with --assets", f.returns[0])
	}
	return in.leaveOut(factors, "these are factors, and are not priced as assets unless --assets names them: ")
}

func (f *Files) namesAssets() bool {
	return slices.ContainsFunc(f.Reading.Assets, func(name string) bool { return !strings.HasPrefix(name, "!") })
}

func (in *Inputs) leaveOut(names []string, note string) (err error) {
	var assets []panel.Series
	for i := range in.Returns.Len() {
		if s := in.Returns.Series(i); !slices.Contains(names, s.Name) {
			assets = append(assets, s)
		}
	}
	in.Note(note + strings.Join(names, ", "))
	in.Returns, err = panel.New(in.Returns.Periods(), assets)
	return err
}

// leaveOutSpreads takes out those that apm sort writes beside its groups. They cost nothing, and so earn no
// risk-free rate.
func (f *Files) leaveOutSpreads(in *Inputs) error {
	names := in.Returns.Names()
	spreads := list.Keep(names, func(name string) bool { return strings.HasSuffix(name, "_spread") })
	if len(spreads) == 0 {
		return nil
	}
	lowest := strings.TrimSuffix(spreads[0], "spread") + "1"
	switch {
	case !f.namesAssets() && strings.HasPrefix(names[0], lowest):
		return in.leaveOut(spreads, "these are spreads of the others, and are left out unless --assets names them: ")
	case !f.Excess && in.Factors != nil:
		in.Warn("if " + spreads[0] + " is long one portfolio and short another, it is an excess return: give --excess")
	}
	return nil
}

// sharedSeries returns the names that the two panels have with mostly the same values. RF and CMA are tickers too.
func sharedSeries(returns, factors *panel.Panel) (shared []string) {
	index := map[string]int{}
	for i := range factors.Len() {
		index[factors.Series(i).Name] = i
	}
	calendar := returns.Periods()
	for i := range returns.Len() {
		asset := returns.Series(i)
		j, named := index[asset.Name]
		if !named {
			continue
		}
		factor := factors.Series(j)
		balance := 0 // of equal values over unequal ones
		for t, r := range asset.Values {
			at, found := factors.Position(calendar[asset.Start+t])
			if gap := math.Abs(r - factor.At(at)); found && gap < 1e-12 {
				balance++
			} else if found && !math.IsNaN(gap) {
				balance--
			}
		}
		if balance > 0 {
			shared = append(shared, asset.Name)
		}
	}
	return shared
}

// factorColumns returns the columns that are known to be factors, and those between them,
// since factors stand together.
func factorColumns(columns, known []string) []string {
	var at []int
	var named []string
	for i, column := range columns {
		if slices.ContainsFunc(known, func(name string) bool { return strings.EqualFold(name, column) }) {
			at = append(at, i)
			named = append(named, column)
		}
	}
	if len(at) == 0 {
		return nil
	}
	block := columns[at[0] : at[len(at)-1]+1]
	between := len(block) - len(named)
	outside := len(columns) - len(block)
	if between > min(len(named), outside) {
		return named // what lies between is more likely the assets
	}
	return block
}
