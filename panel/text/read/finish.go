package read

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// selectSeries keeps the series that were asked for, and drops those with no values.
func (j *job) selectSeries(series []panel.Series, l *layout) (_ []panel.Series, err error) {
	long := l.long
	switch {
	case j.yields:
		series, err = j.selectYields(series, l)
	case long && len(j.Assets) > 0: // a wide table's other columns were never read
		series, err = keepAssets(series, j.Assets)
	}
	if err != nil {
		return nil, err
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
		return nil, j.noValues()
	case len(empty) > 0 && long:
		j.note("stocks with no values are dropped: %d", len(empty))
	case len(empty) > 0:
		j.note("columns with no values are dropped: %s", source.List(empty))
	}
	return series, nil
}

// noValues says why there are none.
func (j *job) noValues() error {
	for _, rule := range j.report.Rules {
		if rule.Removed > 0 {
			return emptiedBy(rule.Name, rule.Removed)
		}
	}
	return fmt.Errorf("%w: every value is missing", ErrFormat)
}

func emptiedBy(screen string, removed int) error {
	flag := "--" + strings.ReplaceAll(screen, "_", "-")
	if screen == "padding" || screen == "reversals" {
		flag = "--drop-" + screen
	}
	return fmt.Errorf("%w: the screen %s removes all the %d returns that were left (%s)",
		ErrFormat, screen, removed, flag)
}

func keepAssets(series []panel.Series, wanted []string) (kept []panel.Series, err error) {
	keep, err := findAssets(seriesNames(series), wanted)
	if err != nil {
		return nil, err
	}
	for _, i := range keep {
		kept = append(kept, series[i])
	}
	return kept, nil
}

// finish turns the file's values into returns at the frequency asked for, and screens them.
func (j *job) finish(p *panel.Panel, known levels) (_ *panel.Panel, err error) {
	if j.days != nil {
		p, err = j.onFilesDays(p)
		if err != nil {
			return nil, err
		}
	}
	if j.Frequency != 0 && j.Frequency != p.Frequency() {
		if err := known.periodEnds(j.Frequency); err != nil {
			return nil, err
		}
		p, err = j.convert(p)
		if err != nil {
			return nil, err
		}
	}
	if !j.returns {
		return p, nil
	}
	if j.Prices {
		known.prices = cmp.Or(known.prices, p)
		p, err = panel.FromPrices(p)
		if err != nil {
			return nil, err
		}
	}
	if j.KeepSizes {
		j.report.Sizes = known.sizes
	}
	if j.KeepNYSE {
		j.report.NYSE = known.nyseSizes
	}
	return j.screen(p, known)
}

// convert takes a panel to the frequency that was asked for.
func (j *job) convert(p *panel.Panel) (*panel.Panel, error) {
	from := p.Frequency()
	areLevels := j.returns && j.Prices || !j.returns && j.Aggregate == LastValue
	if areLevels {
		j.note("%v values are made %v by taking each period's last", from, j.Frequency)
		return panel.PeriodEnds(p, j.Frequency)
	}
	areReturns := j.returns || j.Aggregate == Compounded || j.holdsReturns
	impossible := j.Frequency.PerYear() > from.PerYear() || from == panel.Weekly // as Compound will say
	if !areReturns && !impossible {
		return nil, fmt.Errorf("%w: to make its %v values %v, returns are compounded and levels take their last value",
			ErrAggregate, from, j.Frequency)
	}
	j.note("%v returns are compounded to %v ones", from, j.Frequency)
	compounded, partial, err := panel.Compound(p, j.Frequency)
	if err != nil {
		return nil, err
	}
	j.noteRule(Rule{Name: "whole_periods", Removed: partial})
	return compounded, nil
}

// countRules reports what the rules did row by row.
func (j *job) countRules(parts []*part, l *layout) {
	var total tally
	for _, p := range parts {
		total.add(p.tally)
	}
	j.report.Rows = total.rows
	j.report.Missing = total.missing
	j.report.Repeated = total.repeated
	if total.unpaid > 0 {
		j.warn("%d of its rows have the MthDelFlg G, for which MthRet may lack the delisting return; "+
			"they are read as they stand", total.unpaid)
	}
	if l.shumway {
		j.noteRule(Rule{Name: "shumway", Changed: total.filled})
	}
	if l.delistingReturn >= 0 {
		j.noteRule(Rule{Name: "delisting", Changed: total.delisted})
	}
	if l.common != nil {
		j.noteRule(Rule{Name: "common_stocks", Removed: total.uncommon})
	}
}

// crspPrices reads CRSP's conventions: a negative price is a bid-ask midpoint, and zero is no price.
func crspPrices(series []panel.Series) {
	for _, s := range series {
		for t, x := range s.Values {
			s.Values[t] = math.Abs(x)
			if x == 0 {
				s.Values[t] = math.NaN()
			}
		}
	}
}
