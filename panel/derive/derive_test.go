package derive_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/derive"
)

var months = panel.Range(panel.Month(2020, 1), 4)

func newPanel(t testing.TB, series ...panel.Series) *panel.Panel {
	p, err := panel.New(months, series)
	testkit.Must(t, err)
	return p
}

func factors(t testing.TB) *panel.Panel {
	return newPanel(t,
		panel.Series{Name: "x", Values: []float64{1, 2, 4, 8}},
		panel.Series{Name: "b/m", Start: 1, Values: []float64{3, math.NaN(), -1}},
		panel.Series{Name: "default", Values: []float64{1, 1, 1, 1}})
}

func parse(t testing.TB, texts ...string) (definitions []*derive.Definition) {
	for _, text := range texts {
		d, err := derive.Parse(text)
		testkit.Must(t, err)
		definitions = append(definitions, d)
	}
	return definitions
}

func TestFormulas(t *testing.T) {
	for text, want := range map[string]string{
		"y = 1 + 2*x - x/4":           "[2.75 4.5 8 15]",
		"y = (1 + x) * -X":            "[-2 -6 -20 -72]",
		"y = 8 - x - 1 + 010":         "[16 15 13 9]",
		`y = x - "b/m" + default`:     "[NaN 0 NaN 10]",
		"y = log(x)/LOG(2)":           "[0 1 2 3]",
		"y = exp(x - x) + abs(-x)":    "[2 3 5 9]",
		"y = sqrt(pow(x, 2))":         "[1 2 4 8]",
		"y = lag(x)":                  "[NaN 1 2 4]",
		"y = x/lag(x, 2)":             "[NaN NaN 4 4]",
		"y = diff(x)":                 "[NaN 1 2 4]",
		"y = diff(diff(x))":           "[NaN NaN 1 2]",
		"y = diff(lag(x), 2)":         "[NaN NaN NaN 3]",
		`y = pow("b/m", 0)`:           "[NaN 1 NaN 1]",
		"z = 2*x; y = z + x":          "[3 6 12 24]",
		"x = x/2; x = x/2; y = x + 0": "[0.25 0.5 1 2]",
	} {
		p, warnings, err := derive.Factors(factors(t), parse(t, strings.Split(text, ";")...)...)
		testkit.Must(t, err)
		y, err := p.Lookup("y")
		got := fmt.Sprint([]float64{y.At(0), y.At(1), y.At(2), y.At(3)})
		if got != want || err != nil || warnings != nil {
			t.Errorf("%s: got %s, %q, %v", text, got, warnings, err)
		}
	}
}

func TestAFormulaWithNoValueIsMissingAndSaysSo(t *testing.T) {
	p, warnings, err := derive.Factors(factors(t), parse(t, `y = 1/(1/(x - 2)) + 0*log("b/m" + 2)`)...)
	testkit.Must(t, err)
	testkit.Mentions(t, warnings, "missing in 1 places")
	if got := testkit.Dump(p); !strings.HasSuffix(got, "y@3[6]") {
		t.Errorf("got %s", got)
	}
	_, _, err = derive.Factors(factors(t), parse(t, "y = b/m")...)
	if !testkit.Has[*panel.UnknownError](err) {
		t.Errorf("got %v", err)
	}
}

func TestWhatIsNoDefinition(t *testing.T) {
	for text, phrase := range map[string]string{
		"x":                               "write it like",
		"= x":                             "write it like",
		"y =":                             "incomplete",
		"y = x x":                         "no sign between",
		"y = 3":                           "names no series",
		"y = x^2":                         "pow",
		"y = x // 2":                      "not arithmetic",
		"y = x; x":                        "incomplete",
		"y = x % 2":                       "only + - * /",
		"y = Mkt.RF":                      "double quotes",
		"y = x[0]":                        "only + - * /",
		`y = os.Exit("1")`:                "the functions are",
		"y = log(x, 2)":                   "the functions are",
		"y = lag(x, -1)":                  "whole number",
		"y = lag(x, 1.5)":                 "whole number",
		"y = lag(lag(x, 9999), 9999)":     "whole number",
		"y = x + 1e999":                   "not a number",
		"y = " + strings.Repeat("(", 1e4): "characters",
	} {
		_, err := derive.Parse(text)
		testkit.Is(t, err, derive.ErrSyntax, phrase)
	}
}

func TestCharacteristicsAreDefinedWithinEachAsset(t *testing.T) {
	have := []panel.Characteristic{
		{Name: "me", ByPeriod: newPanel(t,
			panel.Series{Name: "A", Values: []float64{1, 2}},
			panel.Series{Name: "B", Start: 2, Values: []float64{4, 8}})},
		{Name: "be", ByPeriod: newPanel(t,
			panel.Series{Name: "B", Values: []float64{1, 1, 1, 2}},
			panel.Series{Name: "A", Values: []float64{3, 4, 6}})},
		{Name: "k", ByAsset: map[string]float64{"A": 10, "C": 5}},
	}
	for text, want := range map[string]string{
		"y = be/lag(me)": "A@1[4 3] B@3[0.5]",
		"y = lag(me)*be": "A@1[4 12] B@3[8]",
		"y = k*diff(me)": "A@1[10] B@0[]",
		"y = k + 1":      "map[A:11 C:6]",
	} {
		found, _, err := derive.Characteristics(have, parse(t, text)...)
		testkit.Must(t, err)
		y := found[3]
		got := fmt.Sprint(y.ByAsset)
		if y.ByPeriod != nil {
			series := strings.SplitAfter(strings.TrimPrefix(testkit.Dump(y.ByPeriod), "2020-01..2020-04")+" ", "]")
			if strings.HasPrefix(series[0], " B") {
				series[0], series[1] = series[1], series[0]
			}
			got = strings.TrimSpace(strings.Join(series, ""))
		}
		if got != want || len(have) != 3 {
			t.Errorf("%s: got %s", text, got)
		}
	}
	_, _, err := derive.Characteristics(have, parse(t, "y = lag(k)")...)
	testkit.Is(t, err, panel.ErrInvalid, "dates")
}

func FuzzParse(f *testing.F) {
	f.Add(`y = log(x) - diff("b/m", 2) / -pow(x, 1e3)`)
	f.Fuzz(func(t *testing.T, text string) {
		d, err := derive.Parse(text)
		if err != nil {
			testkit.Is(t, err, derive.ErrSyntax)
			return
		}
		if _, _, err := derive.Factors(factors(t), d); err != nil && !testkit.Has[*panel.UnknownError](err) {
			t.Fatal(err)
		}
	})
}

func Example() {
	rates, _ := panel.New(panel.Range(panel.Month(2020, 1), 3), []panel.Series{
		{Name: "lty", Values: []float64{0.02, 0.03, 0.025}},
		{Name: "tbl", Values: []float64{0.01, 0.01, 0.02}},
	})
	spread, _ := derive.Parse("TERM = lty - tbl")
	rates, _, _ = derive.Factors(rates, spread)
	term, _ := rates.Lookup("TERM")
	fmt.Printf("%.3f\n", term.Values)
	// Output: [0.010 0.020 0.005]
}
