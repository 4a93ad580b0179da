package read

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/maturity"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

func namesMaturity(name string) bool { return maturity.InMonths(name, maturity.Detect) > 0 }

// unitLabel finds the unit in the label of a row or a column of maturities, as in "years:".
var unitLabel = regexp.MustCompile(`(?i)(?:^|\PL)(years|months|days)(?:$|\PL)`)

// thousands matches a count of days such as 1,095.
var thousands = regexp.MustCompile(`^([1-9]\d?)[.,'\p{Zs}](\d{3})$`)

// nameMaturities adds their unit to the names that are bare numbers, where a label or the options give one that
// an estimator would not know of.
func (j *job) nameMaturities(series []panel.Series, l *layout) {
	label := l.names[l.date[0]]
	if l.long {
		label = l.names[l.id]
	}
	unit := ""
	found := unitLabel.FindStringSubmatch(label)
	isKnown := l.long && (strings.EqualFold(label, "years") || strings.EqualFold(label, "months"))
	switch {
	case j.Days:
		unit = "d"
	case found != nil && !isKnown && !j.Years && !j.Months:
		unit = strings.ToLower(found[1][:1])
	}
	for i, s := range series {
		if unit == "d" && thousands.MatchString(s.Name) {
			series[i].Name = thousands.ReplaceAllString(s.Name, "$1$2")
		}
		if isNumber(s.Name) {
			series[i].Name += unit
		}
	}
}

// selectYields returns the series that were asked for. By default they are the zero-coupon ones of a file that has
// several kinds, or those that its parameters give.
func (j *job) selectYields(series []panel.Series, l *layout) (_ []panel.Series, err error) {
	var named []panel.Series
	if len(j.Assets) > 0 {
		named, err = keepAssets(series, j.Assets)
	}
	switch {
	case l.narrowed:
		named = series
	case named == nil:
		j.nameMaturities(series, l)
		return j.chooseYields(series, l, err)
	}
	j.nameMaturities(named, l)
	return named, nil
}

// chooseYields is for options that name no series. unknown is the error if they give maturities that the file lacks.
func (j *job) chooseYields(series []panel.Series, l *layout, unknown error) ([]panel.Series, error) {
	zeros := list.Keep(series, func(s panel.Series) bool { return maturity.IsZeroCoupon(s.Name) })
	curve := findCurve(series)
	switch {
	case len(j.Assets) > 0:
	case zeros == nil && curve != nil:
		return j.yieldsOf(curve, defaultMaturities)
	case zeros != nil && len(zeros) < len(series):
		j.note("the %d zero-coupon yields, such as %s, are read, and not its %d other series",
			len(zeros), zeros[0].Name, len(series)-len(zeros))
		return zeros, nil
	default:
		return series, nil
	}
	wanted := list.Map(j.Assets, func(name string) string {
		if j.Days && isNumber(strings.TrimPrefix(name, "!")) {
			return name + "d"
		}
		return name
	})
	if zeros == nil {
		zeros = series
	}
	own := maturity.Choose(j.Years, j.Months || l.long && strings.EqualFold(l.names[l.id], "months"))
	if l.long && strings.EqualFold(l.names[l.id], "years") && !j.Months {
		own = maturity.Years
	}
	// A bare number is months, or else years if those fit the file.
	for _, unit := range []maturity.Unit{maturity.Choose(j.Years, true), maturity.Choose(!j.Years, true)} {
		if names, found := matchMaturities(zeros, own, wanted, unit); found {
			j.note("the maturities are matched to: %s", source.List(names))
			return keepAssets(zeros, names)
		}
	}
	if curve != nil {
		return j.yieldsOf(curve, wanted)
	}
	return nil, unknown
}

// matchMaturities replaces each wanted maturity by the name that the series have for it.
func matchMaturities(series []panel.Series, own maturity.Unit, wanted []string, unit maturity.Unit) ([]string, bool) {
	const near = 0.02 // so that 91 days are 3 months, and 0.0833 years are one
	names := slices.Clone(wanted)
	for i, text := range wanted {
		name, excludes := strings.CutPrefix(text, "!")
		months := maturity.InMonths(name, unit)
		if months == 0 || strings.ContainsAny(name, "*?") {
			continue
		}
		distance := func(s panel.Series) float64 { return math.Abs(maturity.InMonths(s.Name, own) - months) }
		nearest := slices.MinFunc(series, func(a, b panel.Series) int { return cmp.Compare(distance(a), distance(b)) })
		if distance(nearest) > min(near*months, 0.25) {
			return nil, false
		}
		names[i] = nearest.Name
		if excludes {
			names[i] = "!" + nearest.Name
		}
	}
	return names, true
}

// defaultMaturities are those at which a curve is read if none are asked for.
var defaultMaturities = []string{"3m", "6m", "1y", "2y", "3y", "5y", "7y", "10y"}

// A curve is the parameters of Nelson and Siegel (1987), or with a second hump those of Svensson (1994).
type curve struct {
	betas [4]panel.Series
	taus  [2]panel.Series // in years
}

// findCurve returns nil if the series lack any parameter of the first three terms.
func findCurve(series []panel.Series) *curve {
	byName := map[string]panel.Series{}
	for _, s := range series {
		byName[strings.NewReplacer("_", "", " ", "", "β", "beta", "τ", "tau").Replace(strings.ToLower(s.Name))] = s
	}
	first := 0
	if _, has := byName["beta0"]; !has { // they are numbered from 1
		first = 1
	}
	c := &curve{taus: [2]panel.Series{byName["tau1"], byName["tau2"]}}
	if c.taus[0].Name == "" {
		c.taus[0] = byName["tau"]
	}
	for i := range c.betas {
		c.betas[i] = byName[fmt.Sprint("beta", first+i)]
	}
	if c.betas[0].Name == "" || c.betas[1].Name == "" || c.betas[2].Name == "" || c.taus[0].Name == "" {
		return nil
	}
	return c
}

// yield returns that of period t at a maturity in years, in the units of the betas. It is NaN without a curve.
func (c *curve) yield(t int, years float64) float64 {
	// With x = years/tau, the slope's loading is (1 - exp(-x))/x, and a hump's is that less exp(-x).
	loadings := func(tau float64) (slope, hump float64) {
		x := years / tau
		slope = -math.Expm1(-x) / x
		return slope, slope - math.Exp(-x)
	}
	tau := c.taus[0].At(t)
	if !(tau > 0) {
		return math.NaN()
	}
	slope, hump := loadings(tau)
	y := c.betas[0].At(t) + c.betas[1].At(t)*slope + c.betas[2].At(t)*hump
	if second := c.taus[1].At(t); second > 0 { // the Federal Reserve writes -999.99 where there is none
		_, hump = loadings(second)
		y += c.betas[3].At(t) * hump
	}
	return y
}

// yieldsOf returns a curve's at some maturities.
func (j *job) yieldsOf(c *curve, maturities []string) (series []panel.Series, err error) {
	level := c.betas[0]
	for _, name := range distinctInOrder(maturities) {
		if isNumber(name) && j.Years {
			name += "y"
		} else if isNumber(name) {
			name += "m"
		}
		months := maturity.InMonths(name, maturity.Months)
		if months == 0 {
			return nil, fmt.Errorf("its yields come from a curve's parameters, and %q is no maturity such as 3m or 10y",
				name)
		}
		s := panel.Series{Name: name, Start: level.Start, Values: make([]float64, len(level.Values))}
		for i := range s.Values {
			s.Values[i] = c.yield(s.Start+i, months/12)
		}
		series = append(series, s)
	}
	model := "Svensson"
	if c.taus[1].Name == "" {
		model = "Nelson-Siegel"
	}
	j.note("the yields are computed from its %s parameters, at: %s", model, source.List(seriesNames(series)))
	return series, nil
}

func seriesNames(series []panel.Series) []string {
	return list.Map(series, func(s panel.Series) string { return s.Name })
}
