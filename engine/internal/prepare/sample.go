package prepare

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/panel"
)

// A RateUse says what an estimate needs of the risk-free rate.
type RateUse int

// The uses of the rate.
const (
	// NoRate does not look for one.
	NoRate RateUse = iota
	// NameRate only keeps it out of a model of all the factors.
	NameRate
	// WantRate needs it in every period, if the factors have one.
	WantRate
	// NeedRate needs it in every period.
	NeedRate
)

// RateToSubtract is the use of an estimator of excess returns, whose returns may be those already.
func RateToSubtract(excess bool) RateUse {
	if excess {
		return NameRate
	}
	return NeedRate
}

// A Request is what an estimate asks of the factors, in the user's spelling.
type Request struct {
	// Models name factors. An empty one stands for all of them but the risk-free rate.
	Models   [][]string
	RiskFree string
	Rate     RateUse
}

// A Choice is a request in the factors' own spelling. RiskFree is empty if they have no rate.
type Choice struct {
	Models   [][]string
	RiskFree string
	// UsedRate is RiskFree if the estimate needs it in every period, and otherwise empty.
	UsedRate string
}

// Choose finds the series of a request.
func Choose(factors *panel.Panel, r Request) (Choice, error) {
	var c Choice
	if r.Rate != NoRate {
		name, err := findRiskFree(factors, r.RiskFree, r.Rate == NeedRate)
		if err != nil {
			return Choice{}, err
		}
		c.RiskFree = name
	}
	if r.Rate == WantRate || r.Rate == NeedRate {
		c.UsedRate = c.RiskFree
	}
	for _, model := range r.Models {
		spelled, err := spellModel(factors, model, c.RiskFree)
		if err != nil {
			return Choice{}, err
		}
		c.Models = append(c.Models, spelled)
	}
	return c, nil
}

// needs returns the series that must have a value in every period.
func (c Choice) needs() []string {
	names := slices.Concat(c.Models...)
	if c.UsedRate != "" {
		names = append(names, c.UsedRate)
	}
	return names
}

// A Sample is where every estimator starts: the periods in which the returns, or yields, have all the chosen factors.
type Sample struct {
	Choice
	Returns, Factors *panel.Panel
	Periods          []panel.Period
	// Warnings say where the periods differ from those that the bounds suggest.
	Warnings []string
}

// NewSample finds the series of a request, and their periods between two bounds, either of which may be zero.
// The factors may be nil if the request needs none.
func NewSample(returns, factors *panel.Panel, r Request, from, to panel.Period) (*Sample, error) {
	choice, err := Choose(factors, r)
	if err != nil {
		return nil, err
	}
	needed := choice.needs()
	if len(needed) == 0 {
		factors = returns // which asks nothing of the sample
	}
	periods, err := panel.Align(returns, factors, needed, from, to)
	if err != nil {
		return nil, err
	}
	warnings := checkCoverage(returns, factors, periods, from, to)
	return &Sample{Choice: choice, Returns: returns, Factors: factors, Periods: periods, Warnings: warnings}, nil
}

// checkCoverage says where a sample differs from the one that its bounds suggest.
func checkCoverage(returns, factors *panel.Panel, periods []panel.Period, from, to panel.Period) []string {
	var warnings []string
	first, last := returns.Span()
	start, end := periods[0], periods[len(periods)-1]
	if from.IsZero() && first != start || to.IsZero() && last != end {
		warnings = append(warnings, fmt.Sprintf(
			"the returns run from %v to %v, but the factors limit the sample to %v to %v", first, last, start, end))
	}

	// A bound such as 1963-07 is met by any day in it.
	frequency := returns.Frequency()
	startsLate := !from.IsZero() && first.Compare(from.Last(frequency)) > 0
	endsEarly := !to.IsZero() && last.Compare(to.First(frequency)) < 0
	if startsLate || endsEarly {
		warnings = append(warnings, fmt.Sprintf(
			"the sample is %v to %v, shorter than asked for, since the returns run from %v to %v",
			start, end, first, last))
	}

	if extra := factors.Describe(start, end).Periods - len(periods); extra > 0 {
		closed := Plural(extra, "day", "days")
		if frequency == panel.Weekly {
			closed = Plural(extra, "week", "weeks")
		}
		warnings = append(warnings, fmt.Sprintf(
			"the factors have %s in the sample on which there are no returns; their values then are not used", closed))
	}
	return warnings
}

// Values returns some factors, a row for each period.
func (s *Sample) Values(names []string) (*mat.Dense, error) {
	values := mat.NewDense(len(s.Periods), len(names), nil)
	return values, s.Factors.Fill(values, s.Periods, names)
}

// Rate returns the risk-free rate of each period, or zeros if the estimate uses none.
func (s *Sample) Rate() ([]float64, error) {
	if s.UsedRate == "" {
		return make([]float64, len(s.Periods)), nil
	}
	column, err := s.Values([]string{s.UsedRate})
	return column.RawMatrix().Data, err
}
