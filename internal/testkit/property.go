package testkit

import (
	"flag"
	"fmt"
	"strings"
	"testing"

	_ "pgregory.net/rapid" // defines the flags below

	"github.com/apm/apm/panel"
)

// Main runs a package's tests with a fixed seed for property tests. The flag -rapid.seed=0 draws fresh ones.
func Main(m *testing.M) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "300", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	m.Run()
}

// Dump writes a panel exactly, as in "2000-01..2000-04 a@1[0.1 NaN 0.3]".
func Dump(p *panel.Panel) string {
	var text strings.Builder
	periods := p.Periods()
	fmt.Fprintf(&text, "%v..%v", periods[0], periods[len(periods)-1])
	for i := range p.Len() {
		s := p.Series(i)
		fmt.Fprintf(&text, " %s@%d%v", s.Name, s.Start, s.Values)
	}
	return text.String()
}

// Edit returns a copy of a panel in which the value of series i at each position is what change returns.
func Edit(t testing.TB, p *panel.Panel, change func(i, at int, x float64) float64) *panel.Panel {
	periods := p.Periods()
	columns := make([][]float64, p.Len())
	for i := range columns {
		for at := range periods {
			columns[i] = append(columns[i], change(i, at, p.Series(i).At(at)))
		}
	}
	edited, err := panel.FromColumns(periods, p.Names(), columns)
	Must(t, err)
	return edited
}
