package read_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// Every file is read as it was downloaded, with one value checked against its text.
func TestRealFiles(t *testing.T) {
	for _, c := range []struct {
		file, shape, series, period string
		value                       float64
		opts                        read.Options
	}{
		{file: "stocks/nyse_amex_1963_1993.csv.gz", shape: "1168 monthly 1963-01 1993-12", series: "X22463320", period: "1990-01", value: -0.1222222},
		{file: "stocks/nyse_amex_1963_1993_wide.csv.gz", shape: "1168 monthly 1963-01 1993-12", series: "X22463320", period: "1990-01", value: -0.1222222},
		{file: "stocks/us_1988_2017.csv.gz", shape: "6194 monthly 1988-01 2017-11", series: "NASDAQ_AAAP", period: "2015-12", value: 0.182678},
		{file: "stocks/us_2015_2017.csv.gz", shape: "7009 monthly 2015-04 2017-03", series: "A", period: "2015-05", value: -0.004351},
		{"stocks/ftse_daily_prices_wide.csv.gz", "98 daily 1988-05-04 2015-12-31", "AAL.L", "1999-11-25", 845.451/854.225 - 1, read.Options{Prices: true}},
		{file: "factors/F-F_Research_Data_Factors.csv", shape: "4 monthly 1926-07 2025-10", series: "HML", period: "1926-08", value: 0.0381},
		{"factors/F-F_Research_Data_Factors.txt", "4 annual 1927 2018", "HML", "1928", -0.0615, read.Options{Table: "annual"}},
		{file: "factors/F-F_Research_Data_Factors.txt", shape: "4 monthly 1926-07 2019-05", series: "Mkt-RF", period: "1926-07", value: 0.0296},
		{file: "factors/F-F_Research_Data_5_Factors_2x3.csv", shape: "6 monthly 1963-07 2025-10", series: "CMA", period: "1963-07", value: -0.0115},
		{file: "factors/F-F_Research_Data_5_Factors_2x3_CSV.zip", shape: "6 monthly 1963-07 2025-10", series: "CMA", period: "1963-07", value: -0.0115},
		{file: "factors/F-F_Momentum_Factor_CSV.zip", shape: "1 monthly 1927-01 2025-10", series: "Mom", period: "1927-02", value: -0.015},
		{file: "factors/F-F_Research_Data_Factors_daily.CSV", shape: "4 daily 1926-07-01 2024-12-31", series: "SMB", period: "1926-07-02", value: -0.0033},
		{file: "factors/25_Portfolios_5x5_CSV.zip", shape: "25 monthly 1926-07 2025-10", series: "SMALL LoBM", period: "1926-07", value: 0.058276},
		{file: "factors/48_Industry_Portfolios.CSV", shape: "48 monthly 1926-07 2018-07", series: "Food", period: "1926-10", value: -0.0368},
		{file: "factors/Portfolios_Formed_on_ME.CSV", shape: "18 monthly 1926-07 2023-02", series: "Lo 30", period: "1926-08", value: 0.0319},
		{"factors/Portfolios_Formed_on_ME.CSV", "1 monthly 1926-07 2023-02", "Lo 30", "1926-07", 153, read.Options{Table: "number of firms", Assets: []string{"lo 30"}}},
		{file: "factors/q5_factors_monthly_2023.csv", shape: "6 monthly 1967-01 2023-12", series: "R_MKT", period: "1967-01", value: 0.081852},
		{file: "factors/liq_data_1962_2023.txt", shape: "3 monthly 1962-08 2023-12", series: "Traded Liq (LIQ_V)", period: "2023-12", value: 0.03728561},
		{file: "factors/AQR_BAB_Monthly.xlsx", shape: "29 monthly 1930-12 2024-02", series: "USA", period: "1930-12", value: -0.000557986425086},
		{"factors/AQR_BAB_Monthly.xlsx", "1 monthly 1926-07 2024-02", "Risk Free Rate", "1926-07", 0.0022, read.Options{Table: "RF"}},
		{file: "macro/GS10.csv", shape: "1 monthly 1953-04 2020-01", series: "GS10", period: "1953-05", value: 3.05},
		{file: "macro/TB3MS.csv", shape: "1 monthly 1934-01 2018-12", series: "TB3MS", period: "1934-02", value: 0.62},
		{file: "macro/DGS10.csv", shape: "1 daily 1962-01-02 2024-02-08", series: "DGS10", period: "1962-01-03", value: 4.03},
		{file: "macro/cay.csv", shape: "4 quarterly 1952Q1 2019Q3", series: "c", period: "1952Q2", value: 9.171140135},
		{file: "macro/PredictorData2021_Monthly.csv", shape: "17 monthly 1871-01 2021-12", series: "Index", period: "2021-12", value: 4766.18},
		{file: "macro/PredictorData2023.xlsx", shape: "17 monthly 1871-01 2023-12", series: "D12", period: "1904-04", value: 0.3367},
		{"macro/PredictorData2023.xlsx", "21 quarterly 1871Q1 2023Q4", "Index", "1970Q4", 92.15, read.Options{Table: "Quarterly"}},
		{file: "yields/jsz_zeros_1990_2007.csv", shape: "7 monthly 1990-01 2007-12", series: "6", period: "1990-01", value: 0.07969103584424701},
		{file: "yields/LW_monthly.csv", shape: "360 monthly 1961-06 2022-12", series: "2", period: "1961-07", value: 1.96559099},
		{file: "yields/FBFitted.txt", shape: "18 monthly 1970-01 2000-12", series: "120", period: "2000-12", value: 5.097},
		{file: "prepared/ff25_2012_vintage.csv", shape: "25 monthly 1964-01 2003-12", series: "S1V2", period: "1964-01", value: 0.0317},
		{file: "prepared/ff3_2012_vintage.csv", shape: "4 monthly 1964-01 2003-12", series: "RF", period: "1964-02", value: 0.0026},
		{file: "prepared/stocks_bonds_excess.csv", shape: "17 monthly 1964-01 2012-12", series: "size1", period: "1964-01", value: 0.0447},
		{file: "prepared/stocks_bonds_states.csv", shape: "5 monthly 1963-12 2012-12", series: "DY", period: "1963-12", value: -3.4935793},
	} {
		open := read.Factors
		if strings.HasPrefix(c.file, "stocks/") {
			open = read.Returns
		}
		p, report, err := open(t.Context(), testkit.Data(t, c.file), c.opts)
		if err != nil {
			t.Error(err)
			continue
		}
		first, last := p.Span()
		if strings.HasPrefix(c.file, "stocks/us_") { // whose prices start with repeats
			testkit.Mentions(t, report.Warnings[:1], "zeros in long runs")
			report.Warnings = report.Warnings[1:]
		}
		if got := fmt.Sprint(p.Len(), p.Frequency(), first, last); got != c.shape || len(report.Warnings) > 0 {
			t.Errorf("%s: got %s, want %s; warnings %v", c.file, got, c.shape, report.Warnings)
		}
		period, err := panel.ParsePeriod(c.period)
		testkit.Must(t, err)
		series, err := p.Lookup(c.series)
		testkit.Must(t, err)
		at, _ := p.Position(period)
		testkit.Close(t, c.file, []float64{series.At(at)}, []float64{c.value}, 1e-13)
		if low := p.Extremes(first, last, -0.9998, 1e99); len(low) > 0 && c.file[0] == 'f' {
			t.Errorf("%s: a code for missing was read as a value: %v", c.file, low[0])
		}
	}
}

func TestRealDailyFactorsCompoundToMonthlyOnes(t *testing.T) {
	daily, _, err := read.Factors(t.Context(), testkit.Data(t, "factors/F-F_Research_Data_Factors_daily.CSV"), read.Options{Frequency: panel.Monthly})
	testkit.Must(t, err)
	monthly, _, err := read.Factors(t.Context(), testkit.Data(t, "factors/F-F_Research_Data_Factors.csv"), read.Options{})
	testkit.Must(t, err)
	got := daily.Series(0).Values
	if correlation := stat.Correlation(got, monthly.Series(0).Values[:len(got)], nil); len(got) != 1182 || correlation < 0.999 {
		t.Errorf("%d months, with correlation %v", len(got), correlation)
	}
}

func TestRealLongAndWideFilesAgree(t *testing.T) {
	long, _, err := read.Returns(t.Context(), testkit.Data(t, "stocks/nyse_amex_1963_1993.csv.gz"), read.Options{})
	testkit.Must(t, err)
	wide, _, err := read.Returns(t.Context(), testkit.Data(t, "stocks/nyse_amex_1963_1993_wide.csv.gz"), read.Options{})
	testkit.Must(t, err)
	both, err := panel.Join(long, wide) // fails on any difference
	testkit.Must(t, err)
	if counts := []int{long.Observations(), wide.Observations(), both.Observations()}; !slices.Equal(counts, []int{272374, 272374, 272374}) {
		t.Errorf("the long, wide and joined panels have %v values", counts)
	}
}

func TestRealPricesAreRefusedAsReturns(t *testing.T) {
	_, _, err := read.Returns(t.Context(), testkit.Data(t, "stocks/ftse_daily_prices_wide.csv.gz"), read.Options{})
	testkit.Is(t, err, read.ErrUnits, "prices")
}
