package cross

import (
	"fmt"
	"math"
	"slices"
	"sort"
	"strings"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/internal/prepare"
	"github.com/apm/apm/engine/internal/work"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
)

// A Column gives each of a market's assets the value of a signal that was known before each return.
type Column struct {
	engine.Timing
	// Levels names the values, if they are categories.
	Levels []string

	fixed  []float64 // by asset, if it has no dates
	series lives     // by asset, otherwise
	// newest and oldest bound, for each period of the market, the positions of the values that may be used.
	newest, oldest []int
	// isPlain says that each period has one position, which is the last period's and one.
	isPlain bool
	// plainStart is that of the first period, which may be outside the signal's calendar.
	plainStart int
}

// NewColumn matches a signal to the assets by name.
func NewColumn(m *prepare.Market, s engine.Signal) (*Column, error) {
	c := &Column{Timing: engine.Timing{Name: s.Name}, Levels: s.Levels}
	matched := 0
	switch {
	case s.Name == "" || (s.ByAsset == nil) == (s.ByPeriod.Len() == 0):
		return nil, fmt.Errorf("%w: the characteristic %q needs a name, and values either by asset or by period",
			engine.ErrOptions, s.Name)
	case s.Lag < 0 || s.MaxAge < 0:
		return nil, fmt.Errorf("%w: the lag and the age of %s cannot be negative", engine.ErrOptions, s.Name)
	case s.ByAsset != nil:
		matched = c.matchFixed(m, s.ByAsset)
	default:
		matched = c.matchSeries(m, s.ByPeriod)
		c.setTiming(m, s)
	}
	if matched == 0 {
		return nil, fmt.Errorf("%w: no asset has the characteristic %s; they must be named as in the returns, "+
			"such as %q", engine.ErrTooFewObservations, s.Name, m.Name(0))
	}
	if slices.ContainsFunc(c.fixed, func(x float64) bool { return math.IsInf(x, 0) }) {
		return nil, fmt.Errorf("%w: the characteristic %s is infinite for some asset", panel.ErrInvalid, s.Name)
	}
	return c, nil
}

func (c *Column) matchFixed(m *prepare.Market, values map[string]float64) (matched int) {
	c.fixed = make([]float64, len(m.Assets))
	for i := range c.fixed {
		x, has := values[m.Name(i)]
		c.fixed[i] = math.NaN()
		if has {
			c.fixed[i] = x
			matched++
		}
	}
	return matched
}

// matchSeries expects each name after the last, as in two files that are both sorted, and else looks it up.
func (c *Column) matchSeries(m *prepare.Market, p *panel.Panel) (matched int) {
	names := p.Names()
	find := func(name string) (int, bool) { return slices.BinarySearch(names, name) }
	if !slices.IsSorted(names) {
		index := make(map[string]int, len(names))
		for i, name := range names {
			index[name] = i
		}
		find = func(name string) (int, bool) {
			i, has := index[name]
			return i, has
		}
	}
	c.series = make(lives, len(m.Assets))
	next := 0
	for i := range c.series {
		at, has := next, next < len(names) && names[next] == m.Name(i)
		if !has {
			at, has = find(m.Name(i))
		}
		if has {
			c.series[i] = newLife(p.Series(at))
			next = at + 1
			matched++
		}
	}
	return matched
}

// setTiming finds the values that each period may use.
func (c *Column) setTiming(m *prepare.Market, s engine.Signal) {
	calendar := m.Returns.Periods()
	// A value is dated in the period of the returns in which its own ends.
	dated := list.Map(s.ByPeriod.Periods(), func(own panel.Period) int { return place(calendar, own) - m.Offset() })
	c.Lag, c.MaxAge = s.Lag, s.MaxAge
	if c.MaxAge == 0 {
		c.MaxAge = c.usualGap(dated)
		if c.MaxAge > 1 && calendar[0].Frequency().PerYear() > panel.Monthly.PerYear() {
			c.MaxAge += c.MaxAge/10 + 1 // since months and years differ in their days and weeks
		}
	}
	for t := range m.Periods {
		c.newest = append(c.newest, sort.SearchInts(dated, t-c.Lag)-1)
		c.oldest = append(c.oldest, sort.SearchInts(dated, t-c.Lag-c.MaxAge))
	}
	c.plainStart = -1 - c.Lag - dated[0]
	c.isPlain = c.MaxAge == 1
	for at, t := range dated {
		isUsed := t < len(m.Periods)-1 || dated[0]+at < len(m.Periods)-1
		c.isPlain = c.isPlain && (t == dated[0]+at || !isUsed)
	}
}

// place returns the position on a calendar of the last period that starts by the end of another.
// It counts on beyond the calendar's start, by weekdays if it is daily.
func place(calendar []panel.Period, period panel.Period) int {
	f := calendar[0].Frequency()
	last := period.Last(panel.Daily).First(f)
	at, has := slices.BinarySearchFunc(calendar, last, panel.Period.Compare)
	switch {
	case has:
		return at
	case at > 0:
		return at - 1
	case f == panel.Daily:
		const weekend = 3 // days from a Friday to a Monday
		return -1 - max(calendar[0].Sub(last)-weekend, 0)*5/7
	}
	return last.Sub(calendar[0])
}

// usualGap returns the median time between two values of an asset, in some assets.
func (c *Column) usualGap(dated []int) int {
	const mostAssets = 300
	gaps := []int{}
	for _, i := range list.Spread(len(c.series), mostAssets) {
		s := c.series[i].series()
		before := -1
		for t, x := range s.Values {
			if math.IsNaN(x) {
				continue
			}
			if before >= 0 {
				gaps = append(gaps, dated[s.Start+t]-dated[s.Start+before])
			}
			before = t
		}
	}
	if len(gaps) == 0 {
		return 1
	}
	slices.Sort(gaps)
	return max(gaps[len(gaps)/2], 1)
}

// At returns the value for an asset's return in a period, or NaN.
func (c *Column) At(asset, t int) float64 {
	if c.fixed != nil {
		return c.fixed[asset]
	}
	s := c.series[asset].series()
	oldest := max(c.oldest[t]-s.Start, 0)
	for at := min(c.newest[t]-s.Start, len(s.Values)-1); at >= oldest; at-- {
		if x := s.Values[at]; !math.IsNaN(x) {
			return x
		}
	}
	return math.NaN()
}

// Along returns the values for an asset's returns from a period on. They are as many as spare has, and may lie in it.
func (c *Column) Along(spare []float64, asset, first int) []float64 {
	if c.isPlain {
		return c.series[asset].stretch(spare, c.plainStart+first)
	}
	for i := range spare {
		spare[i] = c.At(asset, first+i)
	}
	return spare
}

// Warnings has one for a slow characteristic that is taken to be known at once.
func (c *Column) Warnings() []string {
	if c.MaxAge <= 1 || c.Lag > 0 || c.Levels != nil {
		return nil
	}
	return []string{fmt.Sprintf("%s is carried forward for up to %d periods from its own date; if it comes "+
		"from accounts, which are published months later, give it a reporting lag", c.Name, c.MaxAge)}
}

// Choose returns the signals that some lists name, each once, and each list as places among those.
// An empty list names all.
func Choose(signals []engine.Signal, lists [][]string) (used []engine.Signal, places [][]int, err error) {
	names := list.Map(signals, func(s engine.Signal) string { return s.Name })
	var taken []int
	for _, wanted := range lists {
		if len(wanted) == 0 {
			wanted = names
		}
		var own []int
		for _, name := range wanted {
			at := slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(name, other) })
			if at < 0 {
				return nil, nil, &panel.UnknownError{Name: name, Available: names}
			}
			taken = list.AddNew(taken, at)
			if slices.Contains(own, slices.Index(taken, at)) {
				return nil, nil, fmt.Errorf("%w: the characteristic %s is named twice", engine.ErrOptions, name)
			}
			own = append(own, slices.Index(taken, at))
		}
		places = append(places, own)
	}
	return work.Elements(signals, taken), places, nil
}

// Commonest returns the category that most assets start in.
func (c *Column) Commonest() int {
	counts := make([]int, len(c.Levels))
	add := func(x float64) {
		if x >= 0 && x < float64(len(counts)) {
			counts[int(x)]++
		}
	}
	for _, x := range c.fixed {
		add(x)
	}
	for _, l := range c.series {
		s := l.series()
		add(s.At(s.Start))
	}
	return slices.Index(counts, slices.Max(counts))
}
