package read

import (
	"fmt"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

// lastReturns reads a table, and returns each stock's last return and what the rules counted.
func lastReturns(t *testing.T, text string, opts Options) string {
	t.Helper()
	_, _, err := parse(t, text, opts)
	testkit.Must(t, err)
	p, report, err := returnsFrom(t.Context(), "f", strings.NewReader(text), opts)
	testkit.Must(t, err)
	got := report.Layout
	for i := range p.Len() {
		if s := p.Series(i); len(s.Values) > 0 {
			got += fmt.Sprintf(" %s:%.4g", s.Name, s.Values[len(s.Values)-1])
		}
	}
	return fmt.Sprint(got, " ", report.Rules)
}

const legacy = `permno,date,shrcd,exchcd,dlstcd,prc,ret,dlret
1,20200430,10,1,,-6,0.01,
1,20200529,10,1,552,2,-0.6,-0.7
2,20200430,11.0,3,,4,0.02,
2,20200529,11,3,231,9,C,0.05
3,20200430,11,3,,-99.99,0.03,
3,20200529,11,3,500,7,0.1,S
4,20200430,12,2,,8,0.04,
4,20200529,12,2,584,8,,-55
5,20200430,10,4,,,0.05,
5,20200529,10,4,585,8,0.06,
`

func TestRulesOfLegacyCRSP(t *testing.T) {
	for want, opts := range map[string]Options{
		"crsp 1:-0.88 2:0.05 3:0.1 4:0.04 5:0.06 [{delisting 2 0}]":                    {},
		"crsp 1:-0.6 2:0.02 3:0.1 4:0.04 5:0.06 []":                                    {Delisting: NoDelisting},
		"crsp 1:-0.88 2:0.05 3:-0.505 4:-0.3 5:0.06 [{shumway 2 0} {delisting 4 0}]":   {Delisting: Shumway},
		"crsp 1:-0.88 2:0.05 3:0.1 [{delisting 2 0} {common_stocks 0 3}]":              {CommonStocks: true},
		"crsp 1:-0.88 3:0.1 [{delisting 2 0} {min_price 0 7}]":                         {MinPrice: 5},
		"crsp 1:-0.1825 2:0.05 3:0.07 4:0.04 5:0.06 [{delisting 2 0} {winsorize 4 0}]": {Winsorize: 0.25},
	} {
		if got := lastReturns(t, legacy, opts); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
	got := lastReturns(t, "permno,date,ret,dlret\n1,202005,-60,-70\n", Options{Units: Percent})
	if got != "crsp 1:-0.88 [{delisting 1 0}]" {
		t.Errorf("in percent: %s", got)
	}
	refuse(t, strings.Replace(legacy, "-0.7", "-0.7x", 1), Options{}, nil, "line 3", "column dlret")
	refuse(t, cleanLong, Options{Delisting: Shumway}, nil, "DLRET, DLSTCD, EXCHCD")
	refuse(t, cleanWide, Options{CommonStocks: true}, nil, "SHRCD, EXCHCD")
	refuse(t, cleanLong, Options{MinPrice: 5}, nil, "PRC")
}

func TestCIZ(t *testing.T) {
	const ciz = "PERMNO,MthCalDt,MthRet,DelRet,MthPrc," +
		`ShareType,SecurityType,SecuritySubType,USIncFlg,IssuerType,PrimaryExch,TradingStatusFlg
1,2020-04-30,0.01,,9,NS,EQTY,COM,Y,CORP,N,A
1,2020-05-29,-0.3,-0.3,1,NS,EQTY,COM,Y,ACOR,Q,A
2,2020-05-29,0.02,,9,NS,EQTY,COM,Y,REIT,N,A
3,2020-05-29,0.03,,9,NS,EQTY,COM,Y,CORP,N,H
`
	for want, opts := range map[string]Options{
		"ciz 1:-0.3 2:0.02 3:0.03 []":                      {Delisting: CompoundDelisting},
		"ciz 1:-0.3 [{common_stocks 0 2} {min_price 0 1}]": {CommonStocks: true, MinPrice: 5},
	} {
		if got := lastReturns(t, ciz, opts); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
	_, report, _ := parse(t, ciz, Options{Delisting: NoDelisting})
	testkit.Mentions(t, report.Warnings, "include the delisting return")
}

func TestLayoutsWithExcessReturns(t *testing.T) {
	const tidy = "permno,date,ret,ret_excess\n1,2020-05-01,0.03,0.02\n"
	const jkp = "id,permno,date,eom,ret,ret_exc,ret_exc_lead1m\n7,,2020-05-29,2020-05-31,0.03,0.02,0.05\n"
	for _, c := range []struct {
		text         string
		opts         Options
		layout, want string
		excess       bool
	}{
		{tidy, Options{}, "tidyfinance", "2020-05..2020-05 1@0[0.03]", false},
		{tidy, Options{Excess: true}, "tidyfinance", "2020-05..2020-05 1@0[0.02]", true},
		{jkp, Options{}, "jkp", "2020-05..2020-05 7@0[0.03]", false},
		{jkp, Options{Value: "ret_exc"}, "jkp", "2020-05..2020-05 7@0[0.02]", true},
		{"id,eom,ret_exc_lead1m\n7,20200531,0.05\n", Options{}, "jkp", "2020-05..2020-06 7@1[0.05]", true},
	} {
		if report := expect(t, c.text, c.opts, c.want); report.Layout != c.layout || report.Excess != c.excess {
			t.Errorf("%q: %+v", c.text, report)
		}
	}
}

func TestPricesAndFrequencies(t *testing.T) {
	const daily = "date,A,B\n2020-01-30,1,8\n2020-01-31,2,4\n" +
		"2020-02-03,4,\n2020-02-14,5,2\n2020-02-28,3,6\n2020-03-02,9,9\n"
	expect(t, daily, Options{Prices: true, Frequency: panel.Monthly}, "2020-01..2020-03 A@1[0.5] B@1[0.5]")
	expect(t, daily, Options{Prices: true, Frequency: panel.Monthly, MinPrice: 3}, "2020-01..2020-03 A@0[] B@1[0.5]")
	const midpoint = "permno,date,prc\n1,202001,-44\n1,202002,22\n1,202003,0\n"
	expect(t, midpoint, Options{Prices: true}, "2020-01..2020-03 1@1[-0.5]")
	const holiday = "date,A\n2020-01-02,2\n2020-01-03,\n2020-01-06,3\n"
	expect(t, holiday, Options{Prices: true}, "2020-01-02..2020-01-06 A@1[0.5]")
	refuse(t, "date,A\n202001,1\n202002,-2\n", Options{Prices: true}, panel.ErrInvalid, "A in 2020-02 is -2")

	const monthly = "date,A,B\n202003,0.01,0.01\n202004,0.25,0.01\n202005,0,\n202006,-0.5,0.01\n"
	report := expect(t, monthly, Options{Frequency: panel.Quarterly}, "2020Q1..2020Q2 A@1[-0.375] B@0[]")
	if fmt.Sprint(report.Rules) != "[{whole_periods 0 4}]" {
		t.Error(report.Rules)
	}
	refuse(t, monthly, Options{Frequency: panel.Daily}, panel.ErrFrequency, "monthly data cannot be made daily")
	quarterly := Options{Frequency: panel.Quarterly, Units: Decimal}
	_, _, err := factorsFrom(t.Context(), "f", strings.NewReader(monthly), quarterly)
	testkit.Is(t, err, ErrAggregate)
	quarterly.Aggregate = LastValue
	levels, _, err := factorsFrom(t.Context(), "f", strings.NewReader(monthly), quarterly)
	testkit.Must(t, err)
	if got := testkit.Dump(levels); got != "2020Q1..2020Q2 A@0[0.01 -0.5] B@0[0.01 0.01]" {
		t.Error(got)
	}
}

func TestUnitsAreNeverMixed(t *testing.T) {
	for phrase, text := range map[string]string{
		"values of Mkt":     "date,a,b,c,Mkt\n202001,0.01,0.01,0.01,2.96\n202002,-0.01,-0.01,-0.01,-1.2\n",
		"risk-free rate RF": "date,Mkt,RF\n202001,0.0296,0.22\n202002,-0.012,0.25\n",
	} {
		_, _, err := factorsFrom(t.Context(), "f", strings.NewReader(text), Options{})
		testkit.Is(t, err, ErrUnits, phrase)
	}
	spread := "date,TERM\n"
	for i, month := range panel.Range(panel.Year(2000).First(panel.Monthly), 40) {
		spread += fmt.Sprintf("%v,%v\n", month, 2.5-float64(i)/8)
	}
	p, _, err := factorsFrom(t.Context(), "f", strings.NewReader(spread), Options{})
	if err != nil || p.Series(0).At(0) != 2.5 {
		t.Errorf("a persistent state should stand as given: %v", err)
	}
}
