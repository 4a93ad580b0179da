package realdata

import (
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

// A Sample is a file of returns and one of factors, between two months.
type Sample struct{ Returns, Factors, From, To string }

// The samples.
var (
	Portfolios = Sample{"prepared/ff25_2012_vintage.csv", "prepared/ff3_2012_vintage.csv", "1964-01", "2003-12"}
	Industries = Sample{
		"factors/48_Industry_Portfolios.CSV", "factors/F-F_Research_Data_5_Factors_2x3.csv", "1970-01", "2017-12",
	}
	Stocks = Sample{"stocks/nyse_amex_1963_1993.csv.gz", "factors/F-F_Research_Data_Factors.csv", "1963-07", "1993-06"}
)

// Three are the factors of Fama and French (1993).
var Three = []string{"Mkt-RF", "SMB", "HML"}

// Read returns its panels, with only the returns of its months. It skips the test without the data.
func (s Sample) Read(t *testing.T) (returns, factors *panel.Panel) {
	market := Load(t, s.Returns, s.Factors)
	all := market.Returns
	var periods []panel.Period
	series := make([]panel.Series, all.Len())
	for at, period := range all.Periods() {
		if period.String() < s.From || period.String() > s.To {
			continue
		}
		periods = append(periods, period)
		for i := range series {
			series[i].Name = all.Series(i).Name
			series[i].Values = append(series[i].Values, all.Series(i).At(at))
		}
	}
	returns, err := panel.New(periods, series)
	testkit.Must(t, err)
	return returns, market.Factors
}

// Baseline returns the numbers of a job of bench/baseline/peers on the sample, by their names.
func (s Sample) Baseline(t *testing.T, command string, options map[string]any) map[string][]float64 {
	job := map[string]any{
		"command": "peer", "method": command, "options": options, "from": s.From, "to": s.To,
		"returns": testkit.Data(t, s.Returns), "factors": testkit.Data(t, s.Factors),
	}
	var results [1]map[string][]float64
	testkit.Baseline(t, []any{job}, &results)
	return results[0]
}
