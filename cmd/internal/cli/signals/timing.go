package signals

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/list"
)

// byName is the values of a flag such as --reporting-lag 3,bm=6.
type byName struct {
	texts  []string
	names  []string
	values []int
	others int
}

func (b *byName) parse(flag string, least int) error {
	const most = 100_000
	for _, text := range b.texts {
		at := strings.LastIndexByte(text, '=')
		n, err := strconv.Atoi(strings.TrimSpace(text[at+1:]))
		switch {
		case err != nil || n < least || n > most:
			return cli.Usagef("--%s %q is not a number of periods from %d to %d, such as 6 or bm=6",
				flag, text, least, most)
		case at < 0:
			b.others = n
		default:
			b.names = append(b.names, strings.TrimSpace(text[:at]))
			b.values = append(b.values, n)
		}
	}
	return nil
}

// of returns a characteristic's value. One with no name serves those that are not built in.
func (b *byName) of(name string, takesOthers bool) int {
	if at := indexFold(b.names, name); at >= 0 {
		return b.values[at]
	}
	if takesOthers {
		return b.others
	}
	return 0
}

// A Timing says in a result when a characteristic's values were used.
type Timing struct {
	Name   string `json:"name"`
	Lag    int    `json:"reporting_lag"`
	MaxAge int    `json:"max_age"`
}

// Timings returns those of a fit.
func Timings(from []engine.Timing) []Timing {
	return list.Map(from, func(t engine.Timing) Timing { return Timing(t) })
}

// TimingFact says in a heading which returns the values explain.
func TimingFact(timings []Timing) string {
	var others []string
	for _, t := range timings {
		switch {
		case t.MaxAge > 1:
			span := fmt.Sprintf("%s those %d to %d periods later", t.Name, t.Lag+1, t.Lag+t.MaxAge)
			others = list.AddNew(others, span)
		case t.Lag > 0:
			others = list.AddNew(others, fmt.Sprintf("%s that %d periods later", t.Name, t.Lag+1))
		}
	}
	const usual = "a value explains the next period's return"
	if others == nil {
		return usual
	}
	return usual + ", but " + strings.Join(others, ", ")
}
