package read

import (
	"bytes"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestTimesInUTC(t *testing.T) {
	for _, c := range []struct {
		dates         []string
		want, warning string
	}{
		{[]string{"2020-01-05T15:00Z", "2020-01-06T15:00Z"}, "2020-01-06..2020-01-07", ""},
		{[]string{"2020-01-31 23:00:00 UTC", "2020-02-29 23:00:00 UTC"}, "2020-02..2020-03", ""},
		{[]string{"2020-01-02 21:00:00+00:00", "2020-01-03 21:00:00+00:00"}, "2020-01-02..2020-01-03", ""},
		{[]string{"2020-01-31T21:00Z", "2020-02-29T21:00Z"}, "2020-01..2020-02", "time zone"},
		{[]string{"2020-01-06T23:00Z", "2020-01-07T23:00Z"}, "2020-01-06..2020-01-07", "time zone"},
		{[]string{"2020-01-31 23:00:00-05:00", "2020-02-29 23:00:00-05:00"}, "2020-01..2020-02", ""},
	} {
		for _, text := range datedTables("date", c.dates...) {
			warnings := expect(t, text, Options{}, c.want+" A@0[0.01 0.01]").Warnings
			if c.warning != "" {
				testkit.Mentions(t, warnings, c.warning)
			} else if warnings != nil {
				t.Errorf("%v: %v", c.dates, warnings)
			}
		}
	}
}

func TestAStoredZoneGivesTheDate(t *testing.T) {
	type row struct {
		Date time.Time `parquet:"date,timestamp(microsecond)"`
		A    float64   `parquet:"A"`
	}
	rows := []row{
		{time.Date(2020, 1, 6, 15, 0, 0, 0, time.UTC), 0.01},
		{time.Date(2020, 1, 7, 15, 0, 0, 0, time.UTC), 0.01},
	}
	for zone, want := range map[string]string{"+09:00": "2020-01-07..2020-01-08", "-05:00": "2020-01-06..2020-01-07"} {
		var file bytes.Buffer
		stored := `{"columns": [{"field_name": "A", "metadata": null}, ` +
			`{"field_name": "date", "metadata": {"timezone": "` + zone + `"}}]}`
		testkit.Must(t, parquet.Write(&file, rows, parquet.KeyValueMetadata("pandas", stored)))
		if warnings := expect(t, file.String(), Options{}, want+" A@0[0.01 0.01]").Warnings; warnings != nil {
			t.Error(warnings)
		}
	}
}

func TestWeeklyFiles(t *testing.T) {
	for _, text := range datedTables("date", "2020-01-03", "2020-01-09", "2020-01-24", "2020-01-31") {
		expect(t, text, Options{}, "2020-W01..2020-W05 A@0[0.01 0.01 0.01 0.01]")
	}
	wednesdays := datedTables("date", "2020-01-08", "2020-01-15")[0]
	report := expect(t, wednesdays, Options{}, "2020-W02..2020-W03 A@0[0.01 0.01]")
	testkit.Mentions(t, report.Warnings, "dated on Wednesdays")

	fridays := bytes.NewBufferString("date,12\n2020-01-24,0.01\n2020-01-31,0.02\n2020-02-07,0.03\n")
	yields, _, err := yieldsFrom(t.Context(), "f", fridays, Options{Frequency: panel.Monthly})
	testkit.Must(t, err)
	if got := testkit.Dump(yields); got != "2020-01..2020-02 12@0[0.02]" {
		t.Errorf("weekly yields by month are %s", got)
	}
}

func TestShiftKeepsEveryRow(t *testing.T) {
	days := datedTables("date", "2020-01-06", "2020-01-08", "2020-01-09", "2020-01-10")[0]
	expect(t, days, Options{Shift: 1}, "2020-01-08..2020-01-13 A@0[0.01 0.01 0.01 0.01]")
	expect(t, days, Options{Shift: -2}, "2020-01-02..2020-01-08 A@0[0.01 0.01 0.01 0.01]")
	const priced = "permno,date,ret,prc\n1,200001,0.01,9\n1,200002,0.02,1\n1,200003,0.03,9\n"
	expect(t, priced, Options{Shift: 1, MinPrice: 5}, "2000-02..2000-04 1@1[0.02]")
}

func TestPaddingIsOnlyALongRunAtAnEnd(t *testing.T) {
	text := "date,A,B,C\n"
	for i, row := range []string{"0,0.1,0.1", "0,0,0.1", "0,0,0.1", "0,0,0", "0.1,0,0", "0.1,0.1,0"} {
		text += panel.Month(2020, 1).Add(i).String() + "," + row + "\n"
	}
	const want = "2020-01..2020-06 A@4[0.1 0.1] B@0[0.1 0 0 0 0 0.1] C@0[0.1 0.1 0.1 0 0 0]"
	expect(t, text, Options{DropPadding: true}, want)
}
