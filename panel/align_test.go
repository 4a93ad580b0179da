package panel_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

// ones returns n ones, with NaN at the given positions.
func ones(n int, gaps ...int) []float64 {
	values := slices.Repeat([]float64{1}, n)
	for _, t := range gaps {
		values[t] = nan
	}
	return values
}

func TestAlign(t *testing.T) {
	returns := columns(t, panel.Range(jan, 24), []string{"a"}, ones(24, 0))
	factors := columns(t, panel.Range(jan.Add(-2), 20), []string{"all", "late", "gap", "none"},
		ones(20), ones(20, 0, 1, 2, 3, 4), ones(20, 8, 10), slices.Repeat([]float64{nan}, 20))
	align := func(from, to string, names ...string) (string, error) {
		var a, b panel.Period
		testkit.Must(t, errors.Join(a.UnmarshalText([]byte(from)), b.UnmarshalText([]byte(to))))
		periods, err := panel.Align(returns, factors, names, a, b)
		if err != nil {
			return "", err
		}
		return fmt.Sprint(periods[0], " ", periods[len(periods)-1]), nil
	}
	for _, c := range [][4]string{
		{"", "", "all", "2000-02 2001-06"},
		{"", "", "late", "2000-04 2001-06"},
		{"1990", "2000", "all", "2000-02 2000-12"},
		{"2000Q2", "2000-06-01", "gap", "2000-04 2000-06"},
	} {
		if got, err := align(c[0], c[1], c[2]); got != c[3] {
			t.Errorf("%v: got %s, %v", c, got, err)
		}
	}

	_, err := align("", "", "all", "gap")
	missing, ok := errors.AsType[*panel.MissingError](err)
	if !ok || missing.Name != "gap" || missing.Period != panel.Month(2000, 7) || missing.Count != 2 {
		t.Errorf("got %v", err)
	}
	_, err = align("2000-02", "", "late")
	testkit.Says(t, err, "late is missing in 2000-02", "from 2000-04 to 2001-06")
	_, err = align("", "", "none")
	testkit.Says(t, err, "none", "no values")
	_, err = align("", "", "nope")
	testkit.Says(t, err, `"nope"`, "all, late, gap, none")
	_, err = align("2001-08", "", "all")
	testkit.Is(t, err, panel.ErrNoOverlap,
		"returns run from 2000-02 to 2001-12", "all runs from 1999-11 to 2001-06", "asked for runs from 2001-08")
	_, err = align("2000-09", "2000-03", "all")
	testkit.Is(t, err, panel.ErrNoOverlap, "from 2000-09 to 2000-03")
}

func TestFrequenciesAreNeverMatchedByAccident(t *testing.T) {
	days := panel.Range(panel.Day(2000, 1, 1), 70)
	var fridays []panel.Period
	for i := 6; i < len(days); i += 7 {
		fridays = append(fridays, days[i])
	}
	names := []string{"x"}
	daily := columns(t, days, names, ones(70))
	for _, returns := range []*panel.Panel{columns(t, months, names, ones(4)), columns(t, fridays, names, ones(10))} {
		_, err := panel.Align(returns, daily, names, panel.Period{}, panel.Period{})
		testkit.Is(t, err, panel.ErrFrequency, "one frequency")
	}
}
