package panel_test

import (
	"fmt"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestMarketsAreMatchedOnTheirCommonDays(t *testing.T) {
	on := func(days []int, series ...panel.Series) *panel.Panel {
		var calendar []panel.Period
		for _, day := range days {
			calendar = append(calendar, panel.Day(2020, 1, day))
		}
		p, err := panel.New(calendar, series)
		testkit.Must(t, err)
		return p
	}
	here := on([]int{6, 7, 8, 10, 13},
		panel.Series{Name: "r", Values: []float64{0.1, 0.25, -0.5, 0.3, 0.7}},
		panel.Series{Name: "late", Start: 2, Values: []float64{0.5, 0.3}},
		panel.Series{Name: "level", Values: []float64{1, 2, 3, 4, 5}})
	there := on([]int{6, 8, 9, 10}, panel.Series{Name: "f", Values: []float64{0.1, 0.2, 1, 0.5}})
	days, err := panel.CommonDays(here, there)
	if got := fmt.Sprint(days); got != "[2020-01-06 2020-01-08 2020-01-10 2020-01-13]" || err != nil {
		t.Fatalf("got %s, %v", got, err)
	}
	for p, want := range map[*panel.Panel]string{
		here:  "2020-01-06..2020-01-13 r@0[0.1 -0.375 0.3 0.7] late@2[0.3] level@0[1 3 4 5]",
		there: "2020-01-06..2020-01-10 f@0[0.1 0.2 2]",
	} {
		matched, err := panel.OnDays(p, days, func(s panel.Series) bool { return s.Name == "level" })
		if err != nil || testkit.Dump(matched) != want {
			t.Errorf("got %s, %v", testkit.Dump(matched), err)
		}
	}

	monthly, err := panel.New(panel.Range(panel.Month(2020, 1), 1), []panel.Series{{Name: "f", Values: []float64{1}}})
	testkit.Must(t, err)
	_, err = panel.CommonDays(here, monthly)
	testkit.Is(t, err, panel.ErrFrequency)
	_, err = panel.OnDays(here, nil, nil)
	testkit.Is(t, err, panel.ErrNoOverlap)
}
