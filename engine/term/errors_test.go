package term_test

import (
	"context"
	"math"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func renamed(t *testing.T, yields *panel.Panel, name func(string) string) *panel.Panel {
	series := make([]panel.Series, yields.Len())
	for i := range series {
		series[i] = yields.Series(i)
		series[i].Name = name(series[i].Name)
	}
	p, err := panel.New(yields.Periods(), series)
	testkit.Must(t, err)
	return p
}

func TestErrorsNameTheCause(t *testing.T) {
	yields := ragged(t, term.Gaussian{})
	edit := func(change func(i, at int, y float64) float64) *panel.Panel { return testkit.Edit(t, yields, change) }
	without := func(drop func(i, at int) bool) *panel.Panel {
		return edit(func(i, at int, y float64) float64 { return map[bool]float64{true: math.NaN(), false: y}[drop(i, at)] })
	}
	broken := func(edit func(*term.Description)) term.Options {
		return term.Options{Model: edited{nelsonSiegel{}, edit}}
	}
	for phrase, c := range map[string]struct {
		yields *panel.Panel
		opts   term.Options
		cause  error
	}{
		"1 period has fewer bonds than the model's 3 factors: 1980-06": {without(func(i, at int) bool { return at == 5 && i > 1 }), term.Options{}, engine.ErrTooFewObservations},
		"more bonds than factors":                                      {without(func(i, _ int) bool { return i > 0 }), term.Options{Model: term.CIR{}, From: panel.Month(1980, 2), To: panel.Month(1981, 12)}, engine.ErrTooFewObservations},
		"need 15 periods":                                              {yields, term.Options{To: panel.Month(1980, 10)}, engine.ErrTooFewObservations},
		"too few maturities to model":                                  {without(func(i, at int) bool { return at == 5 && i > 3 }), term.Options{Weights: term.ByPeriod}, engine.ErrTooFewObservations},
		"percent read as decimals":                                     {edit(func(_, _ int, y float64) float64 { return 100 * y }), term.Options{}, panel.ErrInvalid},
		"named after its maturity":                                     {renamed(t, yields, func(name string) string { return name + " weeks" }), term.Options{}, panel.ErrInvalid},
		"there are no yields":                                          {nil, term.Options{}, panel.ErrInvalid},
		"in 1 iterations":                                              {yields, term.Options{MaxIterations: 1}, term.ErrNoConvergence},
		"do not tell the parameters":                                   {edit(func(int, int, float64) float64 { return 0.05 }), term.Options{Model: nelsonSiegel{}}, engine.ErrNotIdentified},
		"for each of its 10":                                           {yields, term.Options{Start: []float64{1}}, engine.ErrOptions},
		"starting values must keep":                                    {yields, term.Options{Start: make([]float64, 10)}, engine.ErrOptions},
		"from 1 to 4 factors":                                          {yields, term.Options{Model: term.Gaussian{Factors: 5}}, engine.ErrOptions},
		"no nonlinear dynamics":                                        {yields, term.Options{Dynamics: term.GMM}, engine.ErrOptions},
		"Kalman filter needs":                                          {yields, term.Options{Model: term.Quadratic{}, Kalman: true}, engine.ErrOptions},
		"need a panel":                                                 {yields, term.Options{Observed: []string{"macro"}}, engine.ErrOptions},
		"a horizon must":                                               {yields, term.Options{Horizons: []float64{math.NaN()}}, engine.ErrOptions},
		"only 60 periods":                                              {yields, term.Options{Lags: new(60)}, engine.ErrOptions},
		"needs a factor":                                               {yields, broken(func(d *term.Description) { d.Factors = nil }), engine.ErrOptions},
		"needs FromVAR":                                                {yields, broken(func(d *term.Description) { d.Shared = 1 }), engine.ErrOptions},
		"different names":                                              {yields, broken(func(d *term.Description) { d.Factors[1] = "level" }), engine.ErrOptions},
	} {
		t.Run(phrase, func(t *testing.T) {
			_, err := term.Estimate(t.Context(), c.yields, c.opts)
			testkit.Is(t, err, c.cause, phrase)
		})
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := term.Estimate(ctx, yields, term.Options{})
	testkit.Is(t, err, context.Canceled)
}

func TestWarnings(t *testing.T) {
	twins := design(term.Gaussian{}, 120, 12)
	twins.Parameters[1], twins.Parameters[2], twins.Noise = -0.06, -0.06, 1e-8
	yields, _ := simulate(t, twins)
	testkit.Mentions(t, estimate(t, yields, term.Options{}).Warnings, "lambdaQ2 and lambdaQ3 are too close to identify")

	// One factor leaves nothing but noise to the others, and the correction takes more than all of it.
	yields, _ = simulate(t, design(term.CIR{}, 60, 6))
	testkit.Mentions(t, estimate(t, yields, term.Options{Model: nelsonSiegel{}}).Warnings, "negative variance")

	yields = ragged(t, term.Gaussian{})
	high := testkit.Edit(t, yields, func(_, _ int, y float64) float64 { return 10 * y })
	testkit.Mentions(t, estimate(t, high, term.Options{Model: nelsonSiegel{}}).Warnings, "not percent read as decimals")
	testkit.Mentions(t, estimate(t, yields, term.Options{Weights: term.ByPeriod}).Warnings, "pooled ones are safer")
	if warnings := estimate(t, yields, term.Options{}).Warnings; len(warnings) > 0 {
		t.Errorf("a sound fit warns: %q", warnings)
	}
}

func TestMaturitiesAreReadFromNames(t *testing.T) {
	yields := madeUpYields()
	want := estimate(t, yields, term.Options{Model: nelsonSiegel{}})
	for years, names := range map[bool][]string{false: {"3", "12M", "m36", "5 Yr", "10.0years"}, true: {"0,25", "SVENY01", "36 mo", "y5", "10"}} {
		got := estimate(t, renamed(t, yields, strings.NewReplacer("0.25y", names[0], "10y", names[4], "1y", names[1], "3y", names[2], "5y", names[3]).Replace), term.Options{Model: nelsonSiegel{}, Years: years})
		testkit.Close(t, "decay", got.Parameters, want.Parameters, 0)
	}
	bare := renamed(t, yields, func(name string) string { return strings.TrimSuffix(name, "y") })
	testkit.Mentions(t, estimate(t, bare, term.Options{Model: nelsonSiegel{}}).Warnings, "read as 10 months")
}

func TestThreadsChangeNothing(t *testing.T) {
	yields, _ := simulate(t, design(term.Gaussian{}, 200, 30))
	one, three := estimate(t, yields, term.Options{Engine: engine.Options{Threads: 1}}), estimate(t, yields, term.Options{Engine: engine.Options{Threads: 3}})
	if one.Fitted, three.Fitted = nil, nil; !reflect.DeepEqual(one, three) {
		t.Error("the fits differ")
	}
}

// TestAnyYieldsGiveAnErrorOrNumbers feeds small samples that no model describes.
func TestAnyYieldsGiveAnErrorOrNumbers(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		d := design(term.CIR{}, rapid.IntRange(1, 24).Draw(r, "periods"), rapid.IntRange(1, 7).Draw(r, "bonds"))
		d.Noise, d.Fixed = rapid.SampledFrom([]float64{0, 1e-4, 0.05}).Draw(r, "noise"), rapid.Bool().Draw(r, "fixed")
		yields, _, err := d.Simulate(seeded(rapid.Int().Draw(r, "seed")))
		testkit.Must(t, err)
		opts := term.Options{
			Model:   rapid.SampledFrom([]term.Model{term.CIR{}, term.Quadratic{}, term.Gaussian{Factors: 1}, term.Gaussian{Factors: 2}, nelsonSiegel{}}).Draw(r, "model"),
			Weights: term.Weights(rapid.IntRange(0, 2).Draw(r, "weights")), Correlated: rapid.Bool().Draw(r, "correlated"),
			Homoskedastic: rapid.Bool().Draw(r, "homoskedastic"), MaxIterations: 25,
		}
		if opts.Model == (term.CIR{}) {
			opts.Dynamics = term.Dynamics(rapid.IntRange(0, 2).Draw(r, "dynamics"))
		}
		opts.Kalman = opts.Model != term.Quadratic{} && opts.Dynamics == term.Autoregression
		fit, err := term.Estimate(t.Context(), yields, opts)
		if err != nil {
			return
		}
		fit.Fitted = nil
		if path := notFinite(reflect.ValueOf(fit)); path != "" {
			r.Fatalf("fit%s is not finite", path)
		}
	})
}

// notFinite returns the path to such a number, or "".
func notFinite(v reflect.Value) string {
	switch v = reflect.Indirect(v); v.Kind() {
	case reflect.Float64:
		if x := v.Float(); x-x != 0 {
			return " "
		}
	case reflect.Slice:
		for i := range v.Len() {
			if path := notFinite(v.Index(i)); path != "" {
				return path
			}
		}
	case reflect.Struct:
		for field, value := range v.Fields() {
			if path := notFinite(value); path != "" {
				return "." + field.Name + path
			}
		}
	}
	return ""
}
