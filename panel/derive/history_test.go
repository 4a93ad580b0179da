package derive_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/derive"
)

// wild has a total loss and a bad price, which a running product or sum would not get over.
func wild(t *testing.T) *panel.Panel {
	return testkit.Edit(t, testkit.Gappy(t, 30, 60).Returns, func(_, at int, x float64) float64 {
		return x + map[int]float64{20: -1 - x, 30: 1e7}[at]
	})
}

func compare(t *testing.T, what string, got, returns *panel.Panel, want func(s panel.Series, at int) float64) {
	for i := range returns.Len() {
		for at := range returns.Periods() {
			testkit.Alike(t, fmt.Sprint(what, " ", i, " ", at),
				[]float64{got.Series(i).At(at)}, []float64{want(returns.Series(i), at)}, 1e-12)
		}
	}
	if got.Observations() == 0 {
		t.Errorf("%s has no values", what)
	}
}

func TestAPastReturnCompoundsItsWindow(t *testing.T) {
	returns := wild(t)
	for _, window := range [][2]int{{12, 2}, {1, 1}, {3, 1}, {36, 13}} {
		got, err := derive.PastReturn(t.Context(), returns, window[0], window[1], 2)
		testkit.Must(t, err)
		compare(t, fmt.Sprint(window), got, returns, func(s panel.Series, at int) float64 {
			growth := 1.0
			for back := window[1]; back <= window[0]; back++ {
				growth *= 1 + s.At(at+1-back)
			}
			return growth - 1
		})
	}
	_, err := derive.PastReturn(t.Context(), returns, 2, 12, 1)
	testkit.Is(t, err, panel.ErrInvalid, "from 12 to 2")
}

func TestVolatilityIsThatOfItsWindow(t *testing.T) {
	returns := wild(t)
	got, err := derive.Volatility(t.Context(), returns, 12, 2)
	testkit.Must(t, err)
	compare(t, "volatility", got, returns, func(s panel.Series, at int) float64 {
		var window []float64
		for back := range 12 {
			if x := s.At(at - back); !math.IsNaN(x) {
				window = append(window, x)
			}
		}
		if len(window) < 8 || at >= s.Start+len(s.Values) {
			return math.NaN()
		}
		return stat.StdDev(window, nil)
	})
}

func TestAFormulaJoinsCalendarsThatStartApart(t *testing.T) {
	from := func(name string, month panel.Period, values ...float64) panel.Characteristic {
		p, err := panel.New(panel.Range(month, len(values)), []panel.Series{{Name: "x", Values: values}})
		testkit.Must(t, err)
		return panel.Characteristic{Name: name, ByPeriod: p}
	}
	sum, err := derive.Parse("c = a + b")
	testkit.Must(t, err)
	january := panel.Month(2000, 1)
	all, _, err := derive.Characteristics(
		[]panel.Characteristic{from("a", january.Add(1), 1, 2, 3), from("b", january, 10, 20, 30)}, sum)
	testkit.Must(t, err)
	if got := testkit.Dump(all[2].ByPeriod); got != "2000-01..2000-04 x@1[21 32]" {
		t.Errorf("got %s", got)
	}
}
