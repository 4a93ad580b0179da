package panel_test

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestMain(m *testing.M) { testkit.Main(m) }

func TestParsePeriod(t *testing.T) {
	for want, texts := range map[panel.Period][]string{
		panel.Day(1963, 7, 31): {"1963-07-31", "19630731", "1963/7/31"},
		panel.Day(2000, 2, 29): {"2000-02-29"},
		panel.Month(1963, 7):   {"1963-07", "196307", "1963/07", "1963-7"},
		panel.Quarter(1963, 3): {"1963Q3", "1963-q3"},
		panel.Year(1963):       {"1963"},
	} {
		for _, text := range texts {
			if got, err := panel.ParsePeriod(text); got != want || err != nil {
				t.Errorf("%s: got %v, %v; want %v", text, got, err, want)
			}
		}
	}
	for _, text := range []string{
		"", "63", "0000", "19637", "196313", "196300", "1900-02-29", "1963-06-31", "1963-07-", "1963-07/31",
		"1963-07-00", "1963Q5", "1963Q", "7/31/1963", "1963-07-31x", "1963-07-366", "1963.5", "-963", "1963--7",
	} {
		if got, err := panel.ParsePeriod(text); err == nil {
			t.Errorf("%q parsed as %v", text, got)
		}
	}
}

func TestPeriodsConvert(t *testing.T) {
	for _, c := range []struct {
		p           panel.Period
		f           panel.Frequency
		first, last string
	}{
		{panel.Year(1964), panel.Monthly, "1964-01", "1964-12"},
		{panel.Month(1964, 2), panel.Daily, "1964-02-01", "1964-02-29"},
		{panel.Quarter(1963, 4), panel.Monthly, "1963-10", "1963-12"},
		{panel.Day(2020, 5, 29), panel.Monthly, "2020-05", "2020-05"},
		{panel.Month(1963, 9), panel.Quarterly, "1963Q3", "1963Q3"},
		{panel.Period{}, panel.Monthly, "", ""},
	} {
		if first, last := c.p.First(c.f).String(), c.p.Last(c.f).String(); first != c.first || last != c.last {
			t.Errorf("%v as %v: got %s to %s", c.p, c.f, first, last)
		}
	}
}

func TestPeriodProperties(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		moment := time.Unix(rapid.Int64Range(-1e10, 1e10).Draw(t, "seconds"), 0).UTC()
		p := panel.PeriodOf(moment, panel.Frequency(rapid.Int32Range(1, 4).Draw(t, "frequency")))
		if moment.Before(p.Start()) || !moment.Before(p.Add(1).Start()) {
			t.Fatalf("%v does not hold %v", p, moment)
		}
		text, _ := p.MarshalText()
		var back panel.Period
		if err := back.UnmarshalText(text); err != nil || back != p {
			t.Fatalf("%v came back as %v, %v", p, back, err)
		}
		if p.Add(3).Sub(p) != 3 || p.Compare(p.Add(1)) >= 0 || p.Compare(p.Add(1).First(panel.Daily)) >= 0 {
			t.Fatalf("%v is out of order", p)
		}
	})
}
