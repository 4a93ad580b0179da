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
