package term_test

import (
	"context"
	"math"
	"reflect"
	"slices"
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
	without := func(drop func(i, at int) bool) *panel.Panel {
		return testkit.Edit(t, yields, func(i, at int, y float64) float64 {
			if drop(i, at) {
				return math.NaN()
			}
			return y
		})
	}
	fails := func(yields *panel.Panel, opts term.Options, cause error, phrase string) {
		t.Run(phrase, func(t *testing.T) {
			_, err := term.Estimate(t.Context(), yields, opts)
			testkit.Is(t, err, cause, phrase)
		})
	}

	tooFew := engine.ErrTooFewObservations
	twoInJune := without(func(i, at int) bool { return at == 5 && i > 1 })
	fails(twoInJune, term.Options{}, tooFew, "1 period has fewer bonds than the model's 3 factors: 1980-06")
	fourInJune := without(func(i, at int) bool { return at == 5 && i > 3 })
	fails(fourInJune, term.Options{Weights: term.ByPeriod}, tooFew, "too few maturities to model")
	oneBond := without(func(i, _ int) bool { return i > 0 })
	twoYears := term.Options{Model: term.CIR{}, From: panel.Month(1980, 2), To: panel.Month(1981, 12)}
	fails(oneBond, twoYears, tooFew, "more bonds than factors")
	fails(yields, term.Options{To: panel.Month(1980, 10)}, tooFew, "need 15 periods")

	percent := testkit.Edit(t, yields, func(_, _ int, y float64) float64 { return 100 * y })
	fails(percent, term.Options{}, panel.ErrInvalid, "percent read as decimals")
	moons := renamed(t, yields, func(name string) string { return name + " moons" })
	fails(moons, term.Options{}, panel.ErrInvalid, "named after its maturity")
	fails(nil, term.Options{}, panel.ErrInvalid, "there are no yields")

	fails(yields, term.Options{MaxIterations: 1}, term.ErrNoConvergence, "in 1 iterations")
	flat := testkit.Edit(t, yields, func(int, int, float64) float64 { return 0.05 })
	fails(flat, term.Options{Model: nelsonSiegel{}}, engine.ErrNotIdentified, "do not tell the parameters")

	broken := func(edit func(*term.Description)) term.Model { return edited{nelsonSiegel{}, edit} }
	for phrase, opts := range map[string]term.Options{
		"for each of its 10":        {Start: []float64{1}},
		"starting values must keep": {Start: make([]float64, 10)},
		"from 1 to 4 factors":       {Model: term.Gaussian{Factors: 5}},
		"no nonlinear dynamics":     {Dynamics: term.GMM},
		"Kalman filter needs":       {Model: term.Quadratic{}, Kalman: true},
		"need a panel":              {Observed: []string{"macro"}},
		"a horizon must":            {Horizons: []float64{math.NaN()}},
		"only 60 periods":           {Lags: new(60)},
		"needs a factor":            {Model: broken(func(d *term.Description) { d.Factors = nil })},
		"needs FromVAR":             {Model: broken(func(d *term.Description) { d.Shared = 1 })},
		"different names":           {Model: broken(func(d *term.Description) { d.Factors[1] = "level" })},
	} {
		fails(yields, opts, engine.ErrOptions, phrase)
	}

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := term.Estimate(ctx, yields, term.Options{})
	testkit.Is(t, err, context.Canceled)
}

func TestWarnings(t *testing.T) {
	twins := design(term.Gaussian{}, 120, 12)
	twins.Parameters[1], twins.Parameters[2] = -0.06, -0.06
	twins.Noise = 1e-8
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
	for _, c := range []struct {
		names []string
		years bool
	}{
		{names: []string{"3", "12M", "m36", "5 Yr", "10.0years"}},
		{names: []string{"0,25", "SVENY01", "36 mo", "y5", "10"}, years: true},
	} {
		other := renamed(t, yields, func(name string) string { return c.names[slices.Index(yields.Names(), name)] })
		got := estimate(t, other, term.Options{Model: nelsonSiegel{}, Years: c.years})
		testkit.Close(t, "decay", got.Parameters, want.Parameters, 0)
	}
	bare := renamed(t, yields, func(name string) string { return strings.TrimSuffix(name, "y") })
	testkit.Mentions(t, estimate(t, bare, term.Options{Model: nelsonSiegel{}}).Warnings, "read as 10 months")
}

func TestThreadsChangeNothing(t *testing.T) {
	yields, _ := simulate(t, design(term.Gaussian{}, 200, 30))
	one := estimate(t, yields, term.Options{Engine: engine.Options{Threads: 1}})
	three := estimate(t, yields, term.Options{Engine: engine.Options{Threads: 3}})
	one.Fitted, three.Fitted = nil, nil
	if !reflect.DeepEqual(one, three) {
		t.Error("the fits differ")
	}
}

// TestAnyYieldsGiveAnErrorOrNumbers feeds small samples that no model describes.
func TestAnyYieldsGiveAnErrorOrNumbers(t *testing.T) {
	small := []term.Model{
		term.CIR{}, term.Quadratic{}, term.Gaussian{Factors: 1}, term.Gaussian{Factors: 2}, nelsonSiegel{},
	}
	rapid.Check(t, func(r *rapid.T) {
		d := design(term.CIR{}, rapid.IntRange(1, 24).Draw(r, "periods"), rapid.IntRange(1, 7).Draw(r, "bonds"))
		d.Noise = rapid.SampledFrom([]float64{0, 1e-4, 0.05}).Draw(r, "noise")
		d.Fixed = rapid.Bool().Draw(r, "fixed")
		yields, _, err := d.Simulate(seeded(rapid.Int().Draw(r, "seed")))
		testkit.Must(t, err)
		opts := term.Options{
			Model:         rapid.SampledFrom(small).Draw(r, "model"),
			Weights:       term.Weights(rapid.IntRange(0, 2).Draw(r, "weights")),
			Correlated:    rapid.Bool().Draw(r, "correlated"),
			Homoskedastic: rapid.Bool().Draw(r, "homoskedastic"),
			MaxIterations: 25,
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
	v = reflect.Indirect(v)
	switch v.Kind() {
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
