package read

import (
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/formats"
)

func sizesOf(t *testing.T, text string, opts Options) string {
	t.Helper()
	var first string
	opts.KeepSizes = true
	for _, size := range []int{1, 0} {
		j := returnsJob("f", formats.All(), opts)
		j.chunkSize = size
		_, report, err := j.stream(t.Context(), strings.NewReader(text))
		testkit.Must(t, err)
		if size == 1 {
			first = testkit.Dump(report.Sizes)
		} else if got := testkit.Dump(report.Sizes); got != first {
			t.Errorf("got %s, and in small chunks %s", got, first)
		}
	}
	return first
}

func TestEachVendorsSizesAreInMillions(t *testing.T) {
	const want = "2020-01..2020-02 1@0[50 60]"
	for _, text := range []string{
		"PERMNO,date,PRC,RET,SHROUT\n1,20200131,-25,0.1,2000\n1,20200228,30,0.2,2000\n",
		"PERMNO,MthCalDt,MthRet,MthPrc,MthCap,MthPrevCap\n1,2020-02-28,0.2,7,60000,1\n1,2020-01-31,0.1,7,50000,1\n",
		"PERMNO,MthCalDt,MthRet,MthPrc,ShrOut\n1,2020-01-31,0.1,25,2000\n1,2020-02-28,0.2,30,2000\n",
		"permno,date,ret,ret_excess,mktcap,mktcap_lag\n1,2020-01-01,0.1,0.1,50,\n1,2020-02-01,0.2,0.2,60,50\n",
		"id,eom,me,ret_exc\n1,2020-01-31,50,0.1\n1,2020-02-29,60,0.2\n",
		"id;date;ret;mktcap\n1;2020-01;0,1;50,0\n1;2020-02;0,2;60,0\n",
	} {
		if got := sizesOf(t, text, Options{}); got != want {
			t.Errorf("got %s from\n%s", got, text)
		}
	}
	type row struct {
		ID, Date  string
		Ret, Mine float64
	}
	for _, c := range []struct {
		text, want string
		opts       Options
	}{
		{
			text: "permno,date,ret_excess,mktcap_lag\n1,2020-02-01,0.1,50\n1,2020-03-01,0.2,60\n",
			want: "2020-01..2020-03 1@0[50 60]",
		},
		{
			text: "id,eom,me,ret_exc_lead1m\n1,2020-01-31,50,0.1\n1,2020-02-29,60,0.2\n",
			want: "2020-01..2020-03 1@0[50 60]",
		},
		{
			text: "id,date,ret,me,cap\n1,2020-01,0.1,9,50\n1,2020-02,0.2,9,60\n",
			opts: Options{Size: "CAP"},
			want: want,
		},
		{
			text: parquetFile(t, row{"1", "2020-01", 0.1, 50}, row{"1", "2020-02", 0.2, 60}),
			opts: Options{Size: "mine"},
			want: want,
		},
		{
			text: "id,date,ret,me\n1,2020-01,0.1,-99\n1,2020-02,0.1,0\n1,2020-03,0.2,7\n1,2020-04,0.1,NA\n",
			want: "2020-01..2020-04 1@2[7]",
		},
		{
			text: "id,date,ret,me\n1,2020-01,0.1,5\n1,2020-02,0.1,6\n1,2020-03,0.2,7\n",
			opts: Options{Frequency: panel.Quarterly},
			want: "2020Q1..2020Q1 1@0[7]",
		},
	} {
		if got := sizesOf(t, c.text, c.opts); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
}

const sized = `permno,date,shrcd,exchcd,prc,shrout,ret
1,20200430,10,1,10,1000,0.01
1,20200529,10,1,10,1000,0.11
2,20200430,10,1,60,1000,0.02
2,20200529,10,1,1,1000,0.12
3,20200430,11,3,20,1000,0.03
3,20200529,11,3,20,1000,0.13
4,20200430,11,3,15,1000,0.04
4,20200529,11,3,99,1000,0.14
5,20200430,73,1,1,1000,0.05
5,20200529,73,1,1,1000,9
`

func TestScreensForSizeAndBadPrices(t *testing.T) {
	for _, c := range []struct {
		opts Options
		want string
	}{
		{Options{MinSize: 15}, "crsp 2:0.12 3:0.13 4:0.14 [{min_size 0 7}]"},
		{Options{MinNYSESize: 0.2}, "crsp 1:0.11 2:0.12 3:0.13 4:0.14 [{min_size 0 6}]"},
		{Options{MinNYSESize: 0.2, CommonStocks: true}, "crsp 2:0.12 3:0.13 [{common_stocks 0 2} {min_size 0 6}]"},
		{Options{BadPrices: true}, "crsp 1:0.11 2:0.12 3:0.13 4:0.14 5:0.05 [{reversals 0 0} {max_return 0 1}]"},
		{Options{MaxReturn: 0.12}, "crsp 1:0.11 2:0.12 3:0.03 4:0.04 5:0.05 [{max_return 0 3}]"},
	} {
		if got := lastReturns(t, sized, c.opts); got != c.want {
			t.Errorf("got %s, want %s", got, c.want)
		}
	}
	// The price screen would hide half of the reversal, were it first.
	reversal := "id,date,ret,prc\na,2020-01,0.01,9\na,2020-02,0.02,9\na,2020-03,-0.9,0.9\na,2020-04,9,9\n"
	got := lastReturns(t, reversal, Options{DropReversals: true, MinPrice: 5})
	if want := "long a:0.02 [{reversals 0 2} {min_price 0 1}]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSizesThatCannotBeRead(t *testing.T) {
	keep := Options{KeepSizes: true}
	refuse(t, cleanLong, keep, ErrNoSizes, "MthCap", "among: id, date, ret")
	refuse(t, cleanWide, keep, ErrNoSizes, "long table")
	refuse(t, sized, Options{KeepSizes: true, Size: "cap"}, ErrNoSizes, `no column "cap"`)
	refuse(t, "id,date,ret,me\na,2020-01,0.1,-1.5\n", keep, ErrNoSizes, "no row has a positive one")
	refuse(t, sized, Options{MinSize: 1e6}, ErrFormat, "min_size removes all the 10 returns")
	refuse(t, sized, Options{MinNYSESize: 20}, panel.ErrInvalid, "under 1")
	for says, text := range map[string]string{
		"a column of exchanges":             "id,date,ret,me\na,2020-01,0.1,5\n",
		"marks no stock with a size as on":  "id,date,ret,me,exchange\na,2020-01,0.1,5,NASDAQ\n",
		`line 2: column me: "a lot" is not`: "id,date,ret,me,exchange\na,2020-01,0.1,a lot,NYSE\n",
	} {
		_, _, err := parse(t, text, Options{MinNYSESize: 0.2})
		testkit.Says(t, err, says)
	}
}
