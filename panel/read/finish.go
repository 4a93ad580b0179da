package read

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/apm/apm/panel"
)

// selectSeries keeps the series that were asked for, and drops those with no values.
func (j *job) selectSeries(series []panel.Series, long bool) ([]panel.Series, error) {
	if long && len(j.Assets) > 0 { // a wide table's other columns were never read
		names := make([]string, len(series))
		for i, s := range series {
			names[i] = s.Name
		}
		keep, err := findAssets(names, j.Assets)
		if err != nil {
			return nil, err
		}
		all := series
		series = nil
		for _, i := range keep {
			series = append(series, all[i])
		}
	}
	var empty []string
	series = slices.DeleteFunc(series, func(s panel.Series) bool {
		none := !slices.ContainsFunc(s.Values, func(x float64) bool { return !math.IsNaN(x) })
		if none {
			empty = append(empty, s.Name)
		}
		return none
	})
	switch {
	case len(series) == 0:
		return nil, fmt.Errorf("%w: every value is missing, or is removed by a screen", ErrFormat)
	case len(empty) > 0 && long:
		j.note("stocks with no values are dropped: %d", len(empty))
	case len(empty) > 0:
		j.note("columns with no values are dropped: %s", list(empty))
	}
	return series, nil
}

// finish turns the file's values into returns at the frequency asked for, and screens them.
func (j *job) finish(p *panel.Panel, known levels) (_ *panel.Panel, err error) {
	if j.Frequency != 0 && j.Frequency != p.Frequency() {
		if err := known.periodEnds(j.Frequency); err != nil {
			return nil, err
		}
		if p, err = j.convert(p); err != nil {
			return nil, err
		}
	}
	if !j.returns {
		return p, nil
	}
	if j.Prices {
		known.prices = cmp.Or(known.prices, p)
		if p, err = panel.FromPrices(p); err != nil {
			return nil, err
		}
	}
	if j.KeepSizes {
		j.report.Sizes = known.sizes
	}
	return j.screen(p, known)
}

func (j *job) convert(p *panel.Panel) (_ *panel.Panel, err error) {
	from := p.Frequency()
	switch {
	case j.returns && j.Prices || !j.returns && j.Aggregate == LastValue:
		j.note("%v values are made %v by taking each period's last", from, j.Frequency)
		p, err = panel.PeriodEnds(p, j.Frequency)
	case j.returns || j.Aggregate == Compounded || j.holdsReturns || j.Frequency.PerYear() > from.PerYear() || from == panel.Weekly:
		j.note("%v returns are compounded to %v ones", from, j.Frequency)
		var partial int
		p, partial, err = panel.Compound(p, j.Frequency)
		j.report.Rules = append(j.report.Rules, Rule{Name: "whole_periods", Removed: partial})
	default:
		err = fmt.Errorf("%w: to make its %v values %v, returns are compounded and levels take their last value", ErrAggregate, from, j.Frequency)
	}
	return p, err
}

// countRules reports what the rules did row by row.
func (j *job) countRules(parts []*part, l *layout) {
	var total part
	for _, p := range parts {
		j.report.Rows, j.report.Missing = j.report.Rows+p.rows, j.report.Missing+p.missing
		total.unpaid += p.unpaid
		total.filled, total.delisted, total.uncommon = total.filled+p.filled, total.delisted+p.delisted, total.uncommon+p.uncommon
	}
	if total.unpaid > 0 {
		j.warn("%d of its rows have the MthDelFlg G, for which MthRet may lack the delisting return; they are read as they stand", total.unpaid)
	}
	if l.shumway {
		j.report.Rules = append(j.report.Rules, Rule{Name: "shumway", Changed: total.filled})
	}
	if l.delistingReturn >= 0 {
		j.report.Rules = append(j.report.Rules, Rule{Name: "delisting", Changed: total.delisted})
	}
	if l.common != nil {
		j.report.Rules = append(j.report.Rules, Rule{Name: "common_stocks", Removed: total.uncommon})
	}
}

// crspPrices reads CRSP's conventions: a negative price is a bid-ask midpoint, and zero is no price.
func crspPrices(series []panel.Series) {
	for _, s := range series {
		for t, x := range s.Values {
			if s.Values[t] = math.Abs(x); x == 0 {
				s.Values[t] = math.NaN()
			}
		}
	}
}
