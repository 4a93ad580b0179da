package read_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

func TestRealFiles(t *testing.T) {
	for _, c := range []struct {
		file, shape, series, period string
		value                       float64
	}{
		{"stocks/nyse_amex_1963_1993.csv.gz", "1168 monthly 1963-01 1993-12", "X22463320", "1990-01", -0.1222222},
		{"stocks/us_1988_2017.csv.gz", "6194 monthly 1988-01 2017-11", "NASDAQ_AAAP", "2015-12", 0.182678},
		{"stocks/us_2015_2017.csv.gz", "7009 monthly 2015-04 2017-03", "A", "2015-05", -0.004351},
		{"factors/F-F_Research_Data_Factors.csv", "4 monthly 1926-07 2025-10", "HML", "1926-08", 0.0381},
		{"factors/F-F_Research_Data_5_Factors_2x3.csv", "6 monthly 1963-07 2025-10", "CMA", "1963-07", -0.0115},
		{"factors/F-F_Research_Data_Factors_daily.CSV", "4 daily 1926-07-01 2024-12-31", "SMB", "1926-07-02", -0.0033},
		{"factors/48_Industry_Portfolios.CSV", "48 monthly 1926-07 2018-07", "Food", "1926-10", -0.0368},
		{"factors/Portfolios_Formed_on_ME.CSV", "18 monthly 1926-07 2023-02", "Lo 30", "1926-08", 0.0319},
		{"prepared/stocks_bonds_excess.csv", "17 monthly 1964-01 2012-12", "size1", "1964-01", 0.0447},
	} {
		p, _, err := read.Returns(t.Context(), testkit.Data(t, c.file), read.Options{})
		testkit.Must(t, err)
		first, last := p.Span()
		if got := fmt.Sprint(p.Describe(first, last).Assets, p.Frequency(), first, last); got != c.shape {
			t.Errorf("%s: got %s, want %s", c.file, got, c.shape)
		}
		period, err := panel.ParsePeriod(c.period)
		testkit.Must(t, err)
		series, err := p.Lookup(c.series)
		testkit.Must(t, err)
		at, _ := p.Position(period)
		testkit.Close(t, c.file, []float64{series.At(at)}, []float64{c.value}, 1e-15)
		if low := p.Extremes(first, last, -0.9998, 1e9); len(low) > 0 && c.file[0] == 'f' {
			t.Errorf("%s: a code for missing was read as a return: %v", c.file, low[0])
		}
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
