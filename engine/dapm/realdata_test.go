package dapm_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/internal/testkit/plain"
	"github.com/apm/apm/internal/testkit/realdata"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

const bonds, states = "prepared/stocks_bonds_excess.csv", "prepared/stocks_bonds_states.csv"

var application = dapm.Options{
	Risk:     []string{"MKT", "SMB", "TSY10"},
	Forecast: []string{"TSY10", "TERM", "DY"},
	Excess:   true,
	From:     panel.Month(1964, 1),
	To:       panel.Month(2012, 12),
}

func TestThePapersApplication(t *testing.T) {
	market := realdata.Load(t, bonds, states)
	c := estimate(t, market, application).Coefficients
	got := fmt.Sprintf("%.3f %.3f %.2f", testkit.Estimates(c[:4]), testkit.SEs(c[:4]), 1200*c[4].Estimate)
	if want := "[0.066 -0.191 0.222 0.015] [0.028 0.098 0.145 0.006] 6.05"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAgreesWithNumPy(t *testing.T) {
	var jobs []map[string]any
	var markets []*economy.Market
	var all []dapm.Options
	add := func(returns, factors string, opts dapm.Options, h, stateH float64) {
		job := map[string]any{
			"command":  "dapm",
			"returns":  testkit.Data(t, returns),
			"factors":  testkit.Data(t, factors),
			"risk":     opts.Risk,
			"forecast": append([]string{}, opts.Forecast...),
			"from":     opts.From,
			"to":       opts.To,
			"qmle":     opts.Method == dapm.QMLE,
		}
		if h > 0 {
			job["bandwidth"], job["state_bandwidth"] = h, stateH
			opts.Betas = dapm.Kernel
			opts.Bandwidth, opts.StateBandwidth = h, stateH
			opts.BiasCorrection = new(false)
		}
		jobs = append(jobs, job)
		markets = append(markets, realdata.Load(t, returns, factors))
		all = append(all, opts)
	}
	short := application
	short.From = panel.Month(1985, 3)
	short.Risk = []string{"TSY10", "MKT"}
	static := application
	static.Forecast = nil
	for _, opts := range []dapm.Options{application, short, static} {
		add(bonds, states, opts, 0, 0)
		add(bonds, states, opts, 60, 60)
		add(bonds, states, opts, 20, 100)
		opts.Method = dapm.QMLE
		add(bonds, states, opts, 0, 0)
	}
	single := application
	single.From, single.To = panel.Month(1964, 1), panel.Month(1993, 12)
	add("stocks/nyse_amex_1963_1993.csv.gz", states, single, 60, 60)
	add("stocks/nyse_amex_1963_1993.csv.gz", states, single, 24, 36)
	recent := dapm.Options{Risk: []string{"Mkt-RF", "SMB"}, Forecast: []string{"HML"}}
	recent.From, recent.To = panel.Month(1988, 1), panel.Month(2017, 11)
	add("stocks/us_1988_2017.csv.gz", "factors/F-F_Research_Data_Factors.csv", recent, 60, 60)

	var want []struct{ Estimate, SE, Beta []float64 }
	testkit.Baseline(t, jobs, &want)
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		worst := 0.0
		for i, opts := range all {
			opts.Engine.Backend = b
			got := asTheBaseline(t, estimate(t, markets[i], opts))
			theirs := slices.Concat(want[i].Estimate, want[i].SE, want[i].Beta)
			testkit.Close(t, fmt.Sprint(jobs[i]), got, theirs, 1e-7)
			for j := range got {
				worst = max(worst, math.Abs(got[j]/theirs[j]-1))
			}
		}
		t.Logf("largest relative difference in %d fits: %.1e", len(jobs), worst)
	})
}

// asTheBaseline lists what crosscheck.py does.
func asTheBaseline(t *testing.T, fit *dapm.Fit) []float64 {
	if fit.Betas == dapm.Constant {
		values := append(testkit.Estimates(fit.Coefficients), testkit.SEs(fit.Coefficients)...)
		for _, p := range paths(t, fit) {
			values = append(values, plain.Flat(p.Betas.ColView(0))...)
		}
		return values
	}
	sums := make([]float64, len(fit.Risk))
	for _, p := range paths(t, fit) {
		for i, beta := range plain.Flat(p.Betas) {
			if !math.IsNaN(beta) {
				sums[i/len(p.Periods)] += beta
			}
		}
	}
	return append(plain.Flat(lambda(fit, testkit.Estimates)), sums...)
}

// lettauLudvigson returns quarterly returns, and the states RM, Rf and Rf·cay in percent, with the benchmark's other
// factors and RF.
func lettauLudvigson(t *testing.T) *economy.Market {
	quarterly := read.Options{Frequency: panel.Quarterly}
	returns, _, err := read.Returns(t.Context(), testkit.Data(t, "factors/25_Portfolios_5x5_CSV.zip"), quarterly)
	testkit.Must(t, err)
	french, _, err := read.Factors(t.Context(), testkit.Data(t, "factors/F-F_Research_Data_Factors.csv"), quarterly)
	testkit.Must(t, err)
	macro, _, err := read.Factors(t.Context(), testkit.Data(t, "macro/cay.csv"), read.Options{})
	testkit.Must(t, err)

	periods := panel.Range(panel.Quarter(1952, 1), 234)
	f := mat.NewDense(len(periods), 2, nil)
	testkit.Must(t, french.Fill(f, periods, []string{"Mkt-RF", "RF"}))
	cay := mat.NewDense(len(periods), 1, nil)
	testkit.Must(t, macro.Fill(cay, periods, macro.Names()[3:]))

	names := []string{"RM", "Rf", "RfCay", "LagCay", "RMLagCay", "RF"}
	values := mat.NewDense(len(periods), len(names), nil)
	for at := range periods {
		market := 100 * f.At(at, 0)
		rate := 100 * f.At(at, 1)
		lagged := 100 * cay.At(max(at-1, 0), 0)
		values.SetRow(at, []float64{market, rate, rate * 100 * cay.At(at, 0), lagged, market * lagged, f.At(at, 1)})
	}
	factors, err := panel.FromMatrix(periods, names, values)
	testkit.Must(t, err)
	return &economy.Market{Returns: returns, Factors: factors}
}

func TestLettauLudvigson(t *testing.T) {
	market, states := lettauLudvigson(t), []string{"RM", "Rf", "RfCay"}
	opts := dapm.Options{Risk: states, Forecast: states, From: panel.Quarter(1952, 2), RiskFree: "RF"}
	for _, opts.Method = range []dapm.Method{dapm.OLS, dapm.FGLS, dapm.LML, dapm.MLE} {
		fit := estimate(t, market, opts)
		for k, name := range states {
			row, cells := fit.Coefficients[5*k:][:4], ""
			for _, c := range row {
				cells += fmt.Sprintf(" %.3f (%.3f) |", c.Estimate, c.SEBy[dapm.Homoskedastic])
			}
			test := named(t, fit, "time_variation_homoskedastic:"+name)
			cells += fmt.Sprintf(" %.2f (%.3f) |", test.Statistic, test.P)
			t.Logf("| %v %s |%s robust se %.3f", opts.Method, name, cells, testkit.SEs(row))
		}
		// The market's price is within half a standard error of the paper's, but for cay, which has since been
		// re-estimated.
		for j, want := range []float64{2.476, 0.063, -0.845} {
			if c := fit.Coefficients[j]; math.Abs(c.Estimate-want) > c.SE/2 || fit.Coefficients[3].Estimate < 0 {
				t.Errorf("%v: %+v", opts.Method, fit.Coefficients[:4])
			}
		}
	}
	benchmark := []string{"RM", "LagCay", "RMLagCay"}
	c, err := dapm.CompareMethods(t.Context(), market.Returns, market.Factors, benchmark, opts)
	testkit.Must(t, err)
	floats.AddConst(-c.Mean[0], c.Mean)
	t.Logf("%v: %.3f", c.Estimators, floats.ScaleTo(c.Mean, 100, c.Mean))
	if c.Mean[8] > min(0, c.Mean[7]) {
		t.Error("moving prices of risk do not lower the pricing errors")
	}
}
