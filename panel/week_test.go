package panel_test

import (
	"testing"
	"time"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestWeeksAreThoseOfISO8601(t *testing.T) {
	for day := panel.Day(1899, 12, 1); day != panel.Day(2030, 1, 1); day = day.Add(1) {
		week := day.First(panel.Weekly)
		again, err := panel.ParsePeriod(week.String())
		into := day.Sub(week.First(panel.Daily))
		if into < 0 || into > 6 || week.Start().Weekday() != time.Monday || again != week || err != nil {
			t.Fatalf("%v is in %v, which starts on %v and is read as %v, %v", day, week, week.Start(), again, err)
		}
	}
	if got := panel.Day(2016, 1, 3).First(panel.Weekly).String(); got != "2015-W53" {
		t.Errorf("got %s", got)
	}
	for _, text := range []string{"2016-W53", "2016-W00", "2016-W", "2016-W9999"} {
		if week, err := panel.ParsePeriod(text); err == nil {
			t.Errorf("%s is read as %v", text, week)
		}
	}
}

func TestDaysMakeWeeksAndWeeksMakeNoMonths(t *testing.T) {
	var days []panel.Period
	for _, day := range []int{4, 5, 8, 9, 12, 23, 26, 29} { // the weeks start on the 1st, 8th and so on
		days = append(days, panel.Day(2024, 1, day))
	}
	daily := columns(t, days, []string{"A"}, []float64{1, 1, 1, 1, 1, 0.5, 1, 1})
	weekly, leftOut, err := panel.Compound(daily, panel.Weekly)
	testkit.Must(t, err)
	if got := testkit.Dump(weekly); got != "2024-W01..2024-W05 A@1[7 2]" || leftOut != 3 {
		t.Errorf("got %s, with %d left out", got, leftOut)
	}
	_, _, err = panel.Compound(weekly, panel.Monthly)
	testkit.Is(t, err, panel.ErrFrequency, "weeks straddle")
	monthly := columns(t, panel.Range(panel.Month(2024, 1), 2), []string{"A"}, []float64{1, 1})
	_, _, err = panel.Compound(monthly, panel.Weekly)
	testkit.Is(t, err, panel.ErrFrequency, "cannot be made weekly")
}
