package signals

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/betas"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/derive"
)

var builtInNames = []string{"size", "momentum", "reversal", "return:FROM:TO", "volatility", "beta"}

// windowCounts are the numbers of windows that each kind may be given.
var windowCounts = map[string][]int{
	"size": {0}, "momentum": {0}, "reversal": {0}, "return": {2}, "volatility": {0, 1}, "beta": {0, 1},
}

// A builtIn is a characteristic that comes from the file of returns.
type builtIn struct {
	name, kind string
	windows    []int
}

func isBuiltIn(name string) bool {
	kind, _, _ := strings.Cut(strings.ToLower(name), ":")
	return windowCounts[kind] != nil
}

func parseBuiltIn(name string) (builtIn, error) {
	parts := strings.Split(strings.ToLower(name), ":")
	b := builtIn{name: name, kind: parts[0]}
	isSound := slices.Contains(windowCounts[b.kind], len(parts)-1)
	for _, part := range parts[1:] {
		n, err := strconv.Atoi(part)
		isSound = isSound && err == nil && n > 0
		b.windows = append(b.windows, n)
	}
	if !isSound {
		const examples = "size, return:12:2, volatility:24 or beta:60"
		return b, cli.Usagef("%q is no characteristic: write one like %s", name, examples)
	}
	return b, nil
}

// planBuiltIns finds those that the file lacks, and asks the reader for what they need.
func (l *loading) planBuiltIns() error {
	l.inFile = list.Map(l.found, func(c panel.Characteristic) string { return c.Name })
	for _, name := range l.columns {
		if indexFold(l.inFile, name) >= 0 {
			continue
		}
		b, err := parseBuiltIn(name)
		if err != nil {
			return err
		}
		l.own = append(l.own, b)
		if b.kind == "size" {
			l.files.Reading.KeepSizes = true
		} else {
			l.files.Reading.KeepUnscreened = true
			l.files.NeedsHistory = true
		}
	}
	if l.path != "" && len(l.found) == 0 {
		l.report.Warnings = append(l.report.Warnings, l.path+" has none of the characteristics, which are all built in")
	}
	return nil
}

func (l *loading) addBuiltIns(ctx context.Context, in *job.Inputs) error {
	for _, b := range l.own {
		values, meaning, err := l.compute(ctx, in, b)
		if err != nil {
			return job.Explain(fmt.Errorf("%s: %w", b.name, err), l.files.Excess)
		}
		in.Note(b.name + " is " + meaning)
		l.found = append(l.found, panel.Characteristic{Name: b.name, ByPeriod: values})
	}
	return nil
}

func (l *loading) compute(ctx context.Context, in *job.Inputs, b builtIn) (_ *panel.Panel, meaning string, err error) {
	year := in.Returns.Frequency().PerYear()
	month := max(year/12, 1)
	usual := map[string][]int{"momentum": {year, month + 1}, "reversal": {month, 1}, "volatility": {3 * year}}
	if b.windows == nil {
		b.windows = usual[b.kind]
	}
	switch b.kind {
	case "size":
		values, err := derive.Log(ctx, in.Sizes, l.run.Threads)
		return values, "the log of the market value", err
	case "beta":
		return l.beta(ctx, in, b.windows)
	case "volatility":
		values, err := derive.Volatility(ctx, in.Unscreened, b.windows[0], l.run.Threads)
		return values, fmt.Sprintf("the standard deviation of the last %d returns", b.windows[0]), err
	}
	values, err := derive.PastReturn(ctx, in.Unscreened, b.windows[0], b.windows[1], l.run.Threads)
	if b.windows[0] == 1 {
		return values, "the return of the period before", err
	}
	return values, fmt.Sprintf("the return from %d to %d periods before", b.windows[0], b.windows[1]), err
}

// marketNames are those by which the market is found among the factors.
var marketNames = []string{"Mkt-RF", "MKT", "mkt_excess", "R_MKT", "mktrf"}

func (l *loading) beta(ctx context.Context, in *job.Inputs, windows []int) (_ *panel.Panel, meaning string, err error) {
	opts := betas.Options{RiskFree: l.files.RiskFree, Excess: l.files.Excess, To: l.run.To, Engine: l.run.Engine}
	meaning = "the shrunk kernel beta on "
	if windows != nil {
		opts.Window = windows[0]
		opts.NoShrink, opts.Homoskedastic = true, true
		meaning = fmt.Sprintf("the OLS beta of the last %d periods on ", opts.Window)
	}
	factors := in.Factors
	for i := 0; i < factors.Len() && opts.Model == nil; i++ {
		if name := factors.Series(i).Name; indexFold(marketNames, name) >= 0 {
			opts.Model = []string{name}
		}
	}
	if opts.Model == nil {
		opts.RiskFree, opts.Excess = "", true
		factors, err = meanReturn(in.Unscreened)
		if err != nil {
			return nil, "", err
		}
	}
	l.run.Meter.Stage("estimating betas")
	fit, err := betas.Estimate(ctx, in.Unscreened, factors, opts)
	if err != nil {
		return nil, "", err
	}
	in.Warn(fit.Warnings...)
	c, err := fit.Characteristic(0)
	return c.ByPeriod, meaning + fit.Model[0], err
}

// meanReturn stands for the market where no factor does. It is zero in a period with no return, which nothing uses.
func meanReturn(returns *panel.Panel) (*panel.Panel, error) {
	counts := returns.Counts()
	means := make([]float64, len(counts))
	for i := range returns.Len() {
		s := returns.Series(i)
		for t, x := range s.Values {
			if !math.IsNaN(x) {
				means[s.Start+t] += x / float64(counts[s.Start+t])
			}
		}
	}
	return panel.New(returns.Periods(), []panel.Series{{Name: "the stocks' mean return", Values: means}})
}
