package read_test

import (
	"fmt"
	"math"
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
	for _, c := range realFiles {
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
	dailyFile := testkit.Data(t, "factors/F-F_Research_Data_Factors_daily.CSV")
	daily, _, err := read.Factors(t.Context(), dailyFile, read.Options{Frequency: panel.Monthly})
	testkit.Must(t, err)
	monthlyFile := testkit.Data(t, "factors/F-F_Research_Data_Factors.csv")
	monthly, _, err := read.Factors(t.Context(), monthlyFile, read.Options{})
	testkit.Must(t, err)
	got := daily.Series(0).Values
	correlation := stat.Correlation(got, monthly.Series(0).Values[:len(got)], nil)
	if len(got) != 1182 || correlation < 0.999 {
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
	counts := []int{long.Observations(), wide.Observations(), both.Observations()}
	if !slices.Equal(counts, []int{272374, 272374, 272374}) {
		t.Errorf("the long, wide and joined panels have %v values", counts)
	}
}

func TestRealPricesAreRefusedAsReturns(t *testing.T) {
	_, _, err := read.Returns(t.Context(), testkit.Data(t, "stocks/ftse_daily_prices_wide.csv.gz"), read.Options{})
	testkit.Is(t, err, read.ErrUnits, "prices")
}

// The two files are of different vintages, so a few days were fitted again.
func TestRealSvenssonParametersGiveThePublishedYields(t *testing.T) {
	opts := read.Options{Assets: []string{"1y", "10y"}}
	computed, _, err := read.Yields(t.Context(), testkit.Data(t, "yields/gsw_ns_params.xlsx"), opts)
	testkit.Must(t, err)
	published, _, err := read.Yields(t.Context(), testkit.Data(t, "yields/FED-SVENY.csv.gz"), opts)
	testkit.Must(t, err)
	for i, name := range []string{"SVENY01", "SVENY10"} {
		want, err := published.Lookup(name)
		testkit.Must(t, err)
		agreeing := 0
		for day, period := range computed.Periods() {
			if at, has := published.Position(period); has && math.Abs(computed.Series(i).At(day)-want.At(at)) < 1e-6 {
				agreeing++
			}
		}
		if days := len(computed.Periods()); agreeing < days*99/100 {
			t.Errorf("%s agrees on %d days of %d", name, agreeing, days)
		}
	}
}
