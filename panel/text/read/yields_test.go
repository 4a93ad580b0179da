package read

import (
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestYields(t *testing.T) {
	const want = "2020-01..2020-02 0.5@0[0.0125 -0.0025] 10@1[0.04]"
	for _, c := range []struct {
		text string
		opts Options
	}{
		{text: "date,0.5,10\n2020-01,0.0125,\n2020-02,-0.0025,0.04\n"},
		{text: "date,0.5,10\n2020-01,1.25,\n2020-02,-0.25,4\n"},
		{text: "date,0.5,10\n2020-01,1.25%,\n2020-02,-0.25%,4%\n"},
		{text: "Date,cusip,Maturity,Yield\n2020-01-31,a,0.5,1.25\n2020-02-28,a,0.5,-0.25\n2020-02-28,b,10,4\n"},
		{
			text: "when,left,y\n2020-01,0.5,1.25\n2020-02,0.5,-0.25\n2020-02,10,4\n",
			opts: Options{Date: "when", ID: "left", Value: "y"},
		},
		{
			text: "date,0.5,10\n2020-01-30,9,\n2020-01-31,1.25,\n2020-02-27,9,9\n2020-02-28,-0.25,4\n",
			opts: Options{Frequency: panel.Monthly},
		},
	} {
		p, _, err := yieldsFrom(t.Context(), "y.csv", strings.NewReader(c.text), c.opts)
		testkit.Must(t, err)
		if got := testkit.Dump(p); got != want {
			t.Errorf("got %s for %q", got, c.text)
		}
	}
}

func TestUnitsOfYields(t *testing.T) {
	_, r, err := yieldsFrom(t.Context(), "y.csv", strings.NewReader("date,12\n2020-01,4\n2020-02,5\n"), Options{})
	testkit.Must(t, err)
	testkit.Mentions(t, r.Warnings, "read as percent")
	unclear := strings.NewReader("date,3,12,120\n2020-01,0.02,0.1,1.5\n2020-02,0.03,0.1,1.6\n")
	_, _, err = yieldsFrom(t.Context(), "y.csv", unclear, Options{})
	testkit.Is(t, err, ErrUnits, "may be percent or decimals")
	_, _, err = yieldsFrom(t.Context(), "y.csv", strings.NewReader("date,maturity,price\n2020-01,3,99\n"), Options{})
	testkit.Is(t, err, ErrColumns, "yield")
}
