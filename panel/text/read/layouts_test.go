package read

import (
	"archive/tar"
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

// The prices of A are 64, 80 and 40, and those of B are 4, 5 and 10.
const fromPrices = "2020-01..2020-03 A@1[0.25 -0.5] B@1[0.25 1]"

func TestHeadersOfSeveralRows(t *testing.T) {
	const (
		closes       = "2020-01-31,64,4\n2020-02-28,80,5\n2020-03-31,40,10\n"
		byField      = "2020-01-31,64,4,7000,8000\n2020-02-28,80,5,7100,8100\n2020-03-31,40,10,7200,8200\n"
		byTicker     = "2020-01-31,7000,64,8000,4\n2020-02-28,7100,80,8100,5\n2020-03-31,7200,40,8200,10\n"
		settings     = "Start Date,1/1/2020\nEnd Date,3/31/2020\nPeriod,M\n\n"
		withOwnDates = "2020-01-31,64,,2020-03-31,10\n2020-02-28,80,,2020-02-28,5\n2020-03-31,40,,2020-01-31,4\n"
	)
	for name, text := range map[string]string{
		"field over ticker": "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n" + byField,
		"ticker over field": "Ticker,A,A,B,B\nPrice,Volume,Close,Volume,Close\nDate,,,,\n" + byTicker,
		"no corner":         ",Adj Close,Adj Close,Close,Close\n,A,B,A,B\nDate,,,,\n" + byField,
		"merged cells":      "Price,Close,,Volume,\nTicker,A,B,A,B\nDate,,,,\n" + byField,
		"fields below":      "Date,A,,B,\n,Volume,Close,Volume,Close\n" + byTicker,
		"a terminal's":      settings + ",A,B\n,Last Price,Last Price\nDates,PX_LAST,PX_LAST\n" + closes,
		"with two fields":   settings + ",A,,B,\nDate,PX_VOLUME,PX_LAST,PX_VOLUME,PX_LAST\n" + byTicker,
		"dates for each":    "A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n" + withOwnDates,
		"codes under names": "Start,2020-01-01,\nName,ALPHA INC,BETA PLC\nCode,A,B\nCURRENCY,U$,U$\n" + closes,
		"with base dates":   "Code,A,B\nBDATE,1980-12-12,1986-03-13\n" + closes,
		"fields in codes":   "Name,a,b,c,d\nCode,A(RI),B(RI),A(MV),B(MV)\n" + byField,
		"fields after dots": "Index,A.Volume,A.Adjusted,B.Volume,B.Adjusted\n" + byTicker,
		"fields before":     "Date,Adj Close_A,Adj Close_B,Close_A,Close_B\n" + byField,
		"codes under a gap": "when,A,B\n,-,\nTransform:,5,2\n" + closes,
		"failed requests": "Name,Alpha,#ERROR,Beta,#ERROR\nCode,A,,B,\n2020-01-31,64,$$ER: E100,4,$$ER: 2308\n" +
			"2020-02-28,80,,5,\n2020-03-31,40,,10,\n",
		"spaced, with units": "date  A  B\nunit  $  $\n" + strings.ReplaceAll(closes, ",", "  "),
		"units below":        "Datum,A,B\nWährung,EUR,USD\n" + closes,
		"labels under dates": "date,A,B\nname,Alpha,Beta\n,$,$\nMultiplier:,1,0.5\n" + closes,
		"descriptions above": "Series,First one,Second one\nUnit:,$,$\nTime Period,A,B\n" + closes,
		"dates last":         "A,B,Stichtag\n64,4,31.01.2020\n80,5,28.02.2020\n40,10,31.03.2020\n",
		"after a row number": ",Fecha,A,B\n1,2020-01,64,4\n2,2020-02,80,5\n3,2020-03,40,10\n",
		"dates across":       "Fund,Family,NAV 2020-01,NAV 2020-02,NAV 2020-03\nA,x,64,80,40\nB,y,4,5,10\nSource: us\n",
		"across, named last": "2020-01,2020-02,2020-03,Fund\n64,80,40,A\n4,5,10,B\n",
		"with a gap":         "Price,Close,Close,Volume,Volume\n,,,,\nTicker,A,B,A,B\n" + byField,
		"across, in digits":  "name,id,202003,202002,202001\nx,A,40,80,64\ny,B,10,5,4\n",
		"across, two fields": "f,TNA_202001,TNA_202002,TNA_202003,p.Close202001,p.Close202002,p.Close202003\n" +
			"A,1,1,1,64,80,40\nB,1,1,1,4,5,10\n",
	} {
		if got, _, err := parse(t, text, Options{Prices: true}); got != fromPrices {
			t.Errorf("%s: got %s, %v", name, got, err)
		}
	}

	quotes := "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n" + byField
	refuse(t, quotes, Options{}, ErrPrices, "Close, Volume")
	refuse(t, quotes, Options{Prices: true, Value: "Open"}, ErrColumns, `"Open"`, "Close, Volume")
	refuse(t, strings.Replace(quotes, ",80,", ",8o,", 1), Options{Prices: true}, nil, "line 5", "column A")
	r := expect(t, strings.ReplaceAll(quotes, "Close", "Kurs"), Options{Prices: true, Value: "kurs"}, fromPrices)
	testkit.Mentions(t, r.Notes, "Kurs is read, not: Volume")
	expect(t, "Price,Close,High,Volume\nTicker,A,A,A\nDate,,,\n2020-01,64,1,1\n2020-02,80,1,1\n",
		Options{Prices: true}, "2020-01..2020-02 A@1[0.25]")
	expect(t, "size,S,S,B\nvalue,L,H,L\n2020-01,0.01,0.02,0.03\n", Options{},
		"2020-01..2020-01 S_L@0[0.01] S_H@0[0.02] B_L@0[0.03]")
	expect(t, "x,Alpha,Beta\ny,A,B\nz,1,1\n"+closes, Options{Prices: true, HeaderRow: 2}, fromPrices)
	refuse(t, "Fund,2020-01,2020-02,2020-03\nA,1,2,3\nB,4,5x,6\n", Options{Prices: true}, nil, "line 3", "5x")
}

func TestNamesThatAreNumbers(t *testing.T) {
	rows := strings.TrimPrefix(cleanWide, "date,A,B")
	for _, names := range [][2]string{
		{"1", "2"}, {"10001", "10002"}, {"1999", "2000"}, {"0.5", "1.5"}, {"199901", "7"},
	} {
		want := strings.NewReplacer("A@", names[0]+"@", "B@", names[1]+"@").Replace(cleanDump)
		for _, corner := range []string{"Datum", "日期", ""} {
			expect(t, corner+","+names[0]+","+names[1]+rows, Options{}, want)
		}
	}
}

func TestLongTablesOfOtherNames(t *testing.T) {
	rows := strings.TrimPrefix(cleanLong, "id,date,ret\n")
	r := expect(t, "Kennung,Monat,Rendite\nAktie,Zeit,Ertrag\n无,无,无\n"+rows, Options{}, cleanDump)
	testkit.Mentions(t, r.Notes, "Aktie,Zeit,Ertrag")

	expect(t, "k,when,r\n,,%\n"+rows, Options{Value: "r"}, cleanDump)
	expect(t, "k,when,r\n无,无,无\n"+rows, Options{Value: "r"}, cleanDump)

	const twoKeys = "year,month,a,b,n,ret_vw\n2020,1,1,1,9,0.01\n2020,1,1,2,9,0.02\n2020,1,2,1,9,0.03\n"
	refuse(t, twoKeys, Options{}, ErrColumns, "a,b together")
	r = expect(t, twoKeys, Options{ID: "a, b"}, "2020-01..2020-01 1_1@0[0.01] 1_2@0[0.02] 2_1@0[0.03]")
	if got := fmt.Sprint(r.Columns); got != "[a,b ret_vw year month]" {
		t.Errorf("got the columns %s", got)
	}
	refuse(t, twoKeys, Options{ID: "a,c"}, ErrColumns, `no column "c"`)
	refuse(t, twoKeys+"2020,1,,2,9,0.04\n", Options{ID: "a,b"}, nil, "line 5", "blank")
	refuse(t, "k,date,x,y\nA,2020-01,0.1,0.2\nB,2020-01,0.3,0.4\n", Options{}, ErrColumns, "any of: x, y")
}

func factorsOf(t *testing.T, text string, opts Options) string {
	p, _, err := factorsFrom(t.Context(), "f", strings.NewReader(text), opts)
	if err != nil {
		return err.Error()
	}
	return testkit.Dump(p)
}

func TestFactorsInLongFormOrBesideStocks(t *testing.T) {
	const want = "2020-01..2020-02 MKT@0[0.01 0.02] RF@0[0.001 0.001]"
	const merged = "id,date,ret,dlret,MKT,RF\nA,2020-01,0.1,,0.01,0.001\nA,2020-02,0.2,0.5,0.02,0.001\n" +
		"B,2020-01,0.3,,0.01,0.001\nB,2020-02,0.4,,0.02,0.001\n"
	oneStock, _, _ := strings.Cut(merged, "B,")
	for _, c := range []struct {
		text   string
		needed []string
	}{
		{"place,n,date,name,ret\nx,5,2020-01,MKT,0.01\nx,6,2020-02,MKT,0.02\n" +
			"x,7,2020-01,RF,0.001\nx,8,2020-02,RF,0.001", nil},
		{"date,factor,value\n2020-01,MKT,0.01\n2020-01,RF,0.001\n2020-02,MKT,0.02\n2020-02,RF,0.001\n", nil},
		{"date,id,ret,x\n2020-01,MKT,0.01,0.5\n2020-01,RF,0.001,0.5\n" +
			"2020-02,MKT,0.02,0.6\n2020-02,RF,0.001,0.6\n", []string{"MKT"}},
		{merged, nil},
		{strings.Replace(merged, "id,date,ret", "firm,date,r", 1), []string{"MKT"}},
		{oneStock, []string{"mkt"}},
	} {
		if got := factorsOf(t, c.text, Options{Needed: c.needed}); got != want {
			t.Errorf("%s\ngot %s", c.text, got)
		}
	}
	differing := strings.Replace(merged, "0.4,,0.02", "0.4,,0.03", 1)
	got := factorsOf(t, differing, Options{Needed: []string{"MKT"}})
	if !strings.Contains(got, "0.02 on line 3 and 0.03 on line 5") {
		t.Errorf("got %s", got)
	}
}

func tarred(t *testing.T, pairs ...string) string {
	var file bytes.Buffer
	w := tar.NewWriter(&file)
	for i := 0; i < len(pairs); i += 2 {
		testkit.Must(t, w.WriteHeader(&tar.Header{Name: pairs[i], Size: int64(len(pairs[i+1]))}))
		_, _ = io.WriteString(w, pairs[i+1])
	}
	testkit.Must(t, w.Close())
	return file.String()
}

func TestAFileForEachStock(t *testing.T) {
	const a = "Date,Open,Close,Adj Close,Volume\n2020-01-31,1,1,64,9\n2020-02-28,1,1,80,9\n2020-03-31,1,1,40,9\n"
	const b = "date,adj close\n2020-03-31,10\n2020-02-28,5\n2020-01-31,4\n"
	for _, pairs := range [][]string{
		{"A.csv", a, "B.csv.gz", zipped(b)},
		{"x/A/prices.csv", a, "x/B/prices.csv", b},
	} {
		p, _, err := returnsAt(t, folder(t, pairs...), Options{Prices: true})
		if err != nil || testkit.Dump(p) != fromPrices {
			t.Errorf("got %v, %v", p, err)
		}
		pairs = append(pairs, "README.md", "Prices.")
		for _, file := range []string{archive(pairs...), zipped(tarred(t, pairs...))} {
			expect(t, file, Options{Prices: true}, fromPrices)
			refuse(t, file, Options{}, ErrPrices)
		}
	}
	expect(t, a+",,,,\n", Options{Prices: true}, "2020-01..2020-03 f@1[0.25 -0.5]")
	expect(t, archive("BRK.A.csv", "date,ret\n2020-01,0.1\n", "BRK.B.csv", "date,ret\n2020-01,0.2\n"), Options{},
		"2020-01..2020-01 BRK.A@0[0.1] BRK.B@0[0.2]")
	refuse(t, archive("A.csv", a, "B.csv", b+"2020-04-30,x1\n"), Options{Prices: true}, nil, "f.csv/B.csv, line 5")
	refuse(t, archive("a.csv", cleanWide, "b.csv", cleanWide), Options{}, ErrTable, "2 files")
	refuse(t, tarred(t, "A.csv", a, "B.csv", b)[:1550], Options{Prices: true}, ErrFormat, "tar")

	// These are tickers, and not one stock's fields.
	refuse(t, "date,LOW,PRC,A,B\n2020-01,1,1,1,1\n2020-02,2,2,2,2\n", Options{Prices: true}, ErrColumns)
}

func TestCodesForMissing(t *testing.T) {
	for _, clean := range []string{cleanLong + "B,2020-04-30,\n", cleanWide} {
		with := func(code string) string { return strings.TrimSuffix(clean, "\n") + code + "\n" }
		plain := expect(t, clean, Options{}, cleanDump)
		for _, code := range []string{"ND", "-", "\u2013", "#DIV/0!", "#VALUE!", "#N/A Field Not Applicable", ".."} {
			r := expect(t, with(code), Options{}, cleanDump)
			testkit.Mentions(t, r.Notes, "missing values: "+strings.Fields(code)[0])
			if r.Missing != plain.Missing {
				t.Errorf("%s: %d are missing, and not %d", code, r.Missing, plain.Missing)
			}
		}
		refuse(t, with("n/d"), Options{}, ErrNotANumber, "n/d")
		for _, code := range []string{"n/d", "9999", "0.5"} {
			r := expect(t, with(code), Options{Missing: []string{"N/D", "9999.0", ".50"}}, cleanDump)
			if r.Missing != plain.Missing {
				t.Errorf("%s: %d are missing, and not %d", code, r.Missing, plain.Missing)
			}
		}
	}
}

func TestFootersAreSkippedWithANote(t *testing.T) {
	for _, clean := range []string{cleanLong, cleanWide} {
		for _, footer := range []string{
			"Total,,0.5\n", "\nSource: the exchange, 2020\n\n", "Mean,,0.1\nStd. Dev.,,0.2",
			"1 Prices are in 12\" lots, mostly\n",
			",,\n\"Note: two\nlines\",,\n", "Copyright 2020 Someone\n",
		} {
			if clean == cleanLong && strings.Contains(footer, "Std.") { // which would be a stock with no date
				continue
			}
			testkit.Mentions(t, expect(t, clean+footer, Options{}, cleanDump).Notes, "after the data are skipped")
		}
		refuse(t, clean+strings.Repeat("Some prose here\n", maxFooter+1), Options{}, nil, "1 fields")
	}
}

func TestYearsOfTwoDigitsAndCountedMonths(t *testing.T) {
	const want = "1999-12..2000-01 A@0[0.01 0.01]"
	for _, dates := range [][]string{
		{"Dec-99", "Jan-00"}, {"99-Dec", "00-Jan"}, {"12/31/99", "1/31/00"},
		{"31.12.99", "31.01.00"}, {"31DEC99", "31JAN00"},
	} {
		for _, name := range []string{"date", "wann"} {
			for _, text := range datedTables(name, dates...) {
				refuse(t, text, Options{}, ErrTwoDigitYears, "line 2")
				expect(t, text, Options{TwoDigitYears: 1950}, want)
			}
		}
	}
	early := datedTables("date", "Jan-49", "Feb-49")[1]
	expect(t, early, Options{TwoDigitYears: 1926}, "1949-01..1949-02 A@0[0.01 0.01]")
	open := datedTables("date", "10-01-31", "10-02-28")[1]
	refuse(t, open, Options{TwoDigitYears: 1950}, ErrDateFormat, "first number or its last")
	expect(t, open, Options{TwoDigitYears: 1950, DateFormat: YearFirst}, "2010-01..2010-02 A@0[0.01 0.01]")
	refuse(t, open, Options{TwoDigitYears: 50}, panel.ErrInvalid)

	for i := range 2 {
		expect(t, datedTables("mdate", "479", "480")[i], Options{}, want)
		expect(t, datedTables("ym", "199912", "200001")[i], Options{}, want)
		refuse(t, datedTables("date", "479", "480")[i], Options{}, ErrCountedMonths)
		expect(t, datedTables("date", "479", "480")[i], Options{DateFormat: MonthsSince1960}, want)
		for _, dates := range [][]string{
			{"12/1/1999", "1/1/2000"}, {"1/12/1999", "1/1/2000"}, {"Dez 1999", "janv. 2000"}, {"1999年12月", "2000年01月"},
		} {
			expect(t, datedTables("date", dates...)[i], Options{}, want)
		}
	}
}

func TestDailyRowsWithTheirMonthsEnd(t *testing.T) {
	const head = "id,date,eom,ret_exc\n"
	expect(t, head+"1,2020-01-02,2020-01-31,0.01\n1,2020-01-03,2020-01-31,0.02\n", Options{},
		"2020-01-02..2020-01-03 1@0[0.01 0.02]")
	r := expect(t, head+"1,2020-01-31,2020-01-31,0.01\n1,2020-02-28,2020-02-29,0.02\n", Options{},
		"2020-01..2020-02 1@0[0.01 0.02]")
	if r.Columns[2] != "eom" {
		t.Errorf("it is dated by %s", r.Columns[2])
	}
}

func TestRulesForRepeats(t *testing.T) {
	for _, text := range []string{
		"id,date,ret\nA,2020-01,0.125\nA,2020-02,0\nA,2020-01,\nA,2020-01,0.125\nA,2020-01,-0.0625\n",
		"date,A\n2020-01,0.125\n2020-02,0\n2020-01,\n2020-01,0.125\n2020-01,-0.0625\n",
	} {
		for rule, want := range map[Repeats]float64{FirstRepeat: 0.125, LastRepeat: -0.0625, MeanRepeat: 0.0625} {
			r := expect(t, text, Options{Repeats: rule}, fmt.Sprintf("2020-01..2020-02 A@0[%v 0]", want))
			testkit.Mentions(t, r.Notes, fmt.Sprintf("the %v is kept: 1", rule))
		}
	}
	rows := byDate(smallMarket(100, 30))
	rows[40].Ret, rows[40].Dlret = new(0.25), nil
	want := outcome(t, asText(rows), Options{Threads: 2})
	other := rows[40]
	other.Ret = new(0.5)
	_, got, _ := strings.Cut(outcome(t, asText(append(rows, other)), Options{Threads: 2, Repeats: FirstRepeat}), "\n")
	if !strings.HasSuffix(want, got) {
		t.Error("the first of the scattered rows is not kept")
	}
}

func TestFilesOfSeveralExchangesOnTheirCommonDays(t *testing.T) {
	root := folder(t,
		"A.csv", "date,ret,close\n2020-01-06,0,64\n2020-01-07,0.25,80\n2020-01-08,-0.5,40\n2020-01-09,0.25,50\n",
		"B.csv", "date,ret,close\n2020-01-06,0,4\n2020-01-08,0.25,5\n")
	for _, prices := range []bool{false, true} {
		p, _, err := returnsAt(t, root, Options{CommonDays: true, Prices: prices, Units: Decimal})
		got := strings.ReplaceAll(testkit.Dump(p), "@0[0 ", "@1[") // the first day has no price before it
		if err != nil || got != "2020-01-06..2020-01-09 A@1[-0.375 0.25] B@1[0.25]" {
			t.Errorf("got %s, %v", testkit.Dump(p), err)
		}
	}
}

func yieldsOf(t *testing.T, text string, opts Options) *panel.Panel {
	t.Helper()
	p, _, err := yieldsFrom(t.Context(), "f", strings.NewReader(text), opts)
	testkit.Must(t, err)
	return p
}

func TestYieldsAreNamedAndChosenByMaturity(t *testing.T) {
	const mixed = "Date,BETA0,SVENF01,SVENPY01,SVENY01,SVENY02,SVENY10\n2020-01-31,4,3,3,1,2,3\n"
	for _, c := range []struct {
		text string
		opts Options
		want string
	}{
		{mixed, Options{}, "[SVENY01 SVENY02 SVENY10]"},
		{mixed, Options{Assets: []string{"12", "10y"}}, "[SVENY01 SVENY10]"},
		{mixed, Options{Assets: []string{"1", "2"}}, "[SVENY01 SVENY02]"},
		{mixed, Options{Assets: []string{"!24"}}, "[SVENY01 SVENY10]"},
		{mixed, Options{Assets: []string{"SVENP*"}}, "[SVENPY01]"},
		{"date,days,rate\n2020-01,91,1\n2020-01,365,2\n", Options{Assets: []string{"3m"}}, "[91d]"},
		{"date,30,90,x\n2020-01,1,2,?\n", Options{Days: true, Assets: []string{"90"}}, "[90d]"},
		{"date;days;rate\n2020-01;1.095;1,5\n", Options{}, "[1095d]"},
		{"date,30,90\n2020-01,1,2\n", Options{Days: true}, "[30d 90d]"},
		{"A curve\n\nmonths:,1,2\nyears:,0.083,0.167\nRefresh,,\n2020-01-31,1,2\n", Options{}, "[1m 2m]"},
		{"years:,0.5,1\n2020-01-31,1,2\n", Options{}, "[0.5y 1y]"},
	} {
		if got := fmt.Sprint(yieldsOf(t, c.text, c.opts).Names()); got != c.want {
			t.Errorf("%s with %v: got %s, want %s", c.text, c.opts.Assets, got, c.want)
		}
	}
	_, _, err := yieldsFrom(t.Context(), "f", strings.NewReader(mixed), Options{Assets: []string{"36"}})
	testkit.Says(t, err, `"36"`, "SVENY01")

	rolling := yieldsOf(t, "date,days,rate\n20200106,60,1\n20200107,59,1\n20200108,58,1\n", Options{})
	if rolling.Frequency() != panel.Daily {
		t.Errorf("maturities that run down make it %v", rolling.Frequency())
	}
}

func TestYieldsFromParameters(t *testing.T) {
	const text = "Date,BETA0,BETA1,BETA2,BETA3,TAU1,TAU2\n2020-01,4,-2,1,3,2,8\n" +
		"2020-02,4,-2,1,0,2,-999.99\n2020-03,4,-2,1,,2,\n"
	h := func(x float64) float64 { return (1 - math.Exp(-x)) / x }
	p := yieldsOf(t, text, Options{Assets: []string{"6", "10y"}})
	for i, m := range []float64{0.5, 10} {
		three := 4 - 2*h(m/2) + (h(m/2) - math.Exp(-m/2))
		four := three + 3*(h(m/8)-math.Exp(-m/8))
		testkit.Close(t, p.Series(i).Name, p.Series(i).Values, []float64{four / 100, three / 100, three / 100}, 1e-14)
	}
	plain := yieldsOf(t, "date,beta_1,beta_2,beta_3,tau\n2020-02,4,-2,1,2\n", Options{})
	testkit.Close(t, "Nelson-Siegel", plain.Series(7).Values, p.Series(1).Values[1:2], 0)
}

func TestCharacteristicsInOtherLayouts(t *testing.T) {
	const across = "id,size2018,size2019,size2020\nA,1,2,3\n"
	for _, c := range []struct{ text, name, want string }{
		{across, "size", "2018..2020 A@0[1 2 3]"},
		{across, "size2019", "map[A:2]"},
		{"Price,MV,MV,P,P\nTicker,A,B,A,B\n2020-01,1,2,3,4\n", "mv", "2020-01..2020-01 A@0[1] B@0[2]"},
		{"id,Monat,size\nStock,x,$\nA,2020-01,1\nA,2020-02,2\nTotal,,1\n", "size", "2020-01..2020-02 A@0[1 2]"},
		{"id,listed,size\nA,2020-01-07,1\nB,2019-03-05,2\n", "size", "map[A:1 B:2]"},
	} {
		found, _, err := Characteristics(t.Context(), folder(t, "f", c.text), []string{c.name}, Options{})
		testkit.Must(t, err)
		got := fmt.Sprint(found[0].ByAsset)
		if found[0].ByPeriod != nil {
			got = testkit.Dump(found[0].ByPeriod)
		}
		if got != c.want {
			t.Errorf("%s of %q: got %s", c.name, c.text, got)
		}
	}
}

// FuzzEveryRole looks for panics in the readings that [FuzzReturns] does not try.
func FuzzEveryRole(f *testing.F) {
	f.Add("Price,Close,Close,Volume\nTicker,A,B,A\nDate,,,\n2020-01,1,2,7\n2020-02,2,3,7\n")
	f.Add("id,date,ret,MKT\nA,2020-01,0.1,0.5\nB,2020-01,0.2,0.5\n")
	f.Add("Date,BETA0,BETA1,BETA2,TAU1,SVENY01\nyears:,1,2,3,4,5\nJan-20,4,-2,1,2,3\n")
	f.Add("A,B,2020-01,2020-02,2020-03\n1,2,3,4,5\n")
	f.Fuzz(func(t *testing.T, text string) {
		for _, opts := range []Options{
			{},
			{Prices: true, TwoDigitYears: 1950, Repeats: MeanRepeat, Missing: []string{"7"}},
			{ID: "A,B", Needed: []string{"MKT"}, FirstRows: func(string, [][]string) {}},
			{HeaderRow: 2, Assets: []string{"12"}},
		} {
			opts.Threads = 1
			for _, read := range []func(context.Context, string, io.Reader, Options) (*panel.Panel, *Report, error){
				returnsFrom, factorsFrom, yieldsFrom,
			} {
				if p, _, err := read(t.Context(), "f", strings.NewReader(text), opts); (err == nil) != (p.Len() > 0) {
					t.Fatalf("got %v and %v", p, err)
				}
			}
		}
	})
}
