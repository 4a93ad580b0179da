package report

import (
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/engine/sdf"
)

func (d *Document) sdfText(p *page) {
	groups := runs(d.shown(), func(a, b Fit) bool { return a.Method == b.Method && a.BlockLength == b.BlockLength })
	if len(groups) > 1 {
		d.heading(p, "Stochastic discount factors", nil)
	}
	for _, fits := range groups {
		if len(groups) == 1 {
			d.heading(p, fits[0].sdfTitle(), fits[0].sdfFacts())
		} else {
			p.line("\n%s", fits[0].sdfTitle())
			p.table(fits[0].sdfFacts(), 2)
		}
		if d.Search != nil {
			p.search(d)
			fits = fits[:1]
		}
		for _, fit := range fits {
			p.sdfModel(fit, d.Diagnostics)
		}
		if freedom := fits[0].freedom(); freedom > 0 {
			p.line("\np and the intervals allow for the number of blocks (Student's t, %d degrees of freedom).", freedom)
		}
	}
	if slices.ContainsFunc(d.shown(), func(fit Fit) bool { return fit.FactorOnly != nil }) {
		p.line(`"factors only" prices the factors themselves, taking them to be traded excess returns.`)
	}
	if blocks := d.Fits[0].distinctBlocks(); d.Demo == nil && !d.Diagnostics && len(groups) == 1 && len(blocks) > 1 {
		p.line("\nStocks per block, by its first period")
		p.counts(blocks)
	}
}

// distinctBlocks returns those that a table lists: of overlapping ones, only as many as would fit side by side.
func (fit Fit) distinctBlocks() (blocks []Block) {
	if !fit.Overlap {
		return fit.Blocks
	}
	for b := 0; b < len(fit.Blocks); b += fit.BlockLength {
		blocks = append(blocks, fit.Blocks[b])
	}
	return blocks
}

func (fit Fit) freedom() int {
	if !fit.Overlap {
		return len(fit.Blocks) - 1
	}
	return 3 * (len(fit.Blocks) - 1) / (2 * fit.BlockLength)
}

func (fit Fit) sdfTitle() string {
	switch {
	case fit.Method == "agnostic":
		return "SDF for gross returns, with no factors (Pukthuanthong and Roll)"
	case fit.Returns == "gross":
		return "SDF for gross returns, m = const + f'δ (Kim and Korajczyk, " + fit.Method + " panel)"
	}
	return "SDF for excess returns, m = 1 + f'δ (Kim and Korajczyk, " + fit.Method + " panel)"
}

func (fit Fit) sdfFacts() [][]string {
	facts := [][]string{{"Priced", fit.excessReturns()}, {"Stocks", count(fit.AssetsUsed) + " have every return"}}
	if fit.Returns == "gross" {
		facts[0][1] = strings.TrimSuffix("1 + return + "+fit.RiskFree, " + ")
	}
	if fit.Method == "unbalanced" {
		bySize := func(a, b Block) int { return a.stocks() - b.stocks() }
		facts[1] = []string{"Blocks", fmt.Sprintf("%d of %d periods, with %s to %s stocks each; %s stocks are in at least one", len(fit.Blocks), fit.BlockLength,
			count(slices.MinFunc(fit.Blocks, bySize).stocks()), count(slices.MaxFunc(fit.Blocks, bySize).stocks()), count(fit.AssetsUsed))}
	}
	if fit.Overlap {
		facts = append(facts, []string{"", "they overlap: one starts in every period"})
	}
	if fit.StockWeights != "" {
		facts = append(facts, []string{"Weights", weightTexts[fit.StockWeights]})
	}
	if fit.Pairwise {
		facts = append(facts, []string{"", "stocks with gaps are kept, by pairwise moments"})
	}
	if n := len(fit.LeftOut); n > 0 {
		facts = append(facts, []string{"Left out", fmt.Sprintf("%v to %v, too few periods for a block", fit.LeftOut[0], fit.LeftOut[n-1])})
	}
	if fit.Method != "agnostic" {
		facts = append(facts, []string{"Bias", map[bool]string{true: "corrected for residual variances", false: "not corrected"}[*fit.BiasCorrection]})
	}
	if l := fit.Latent; l != nil {
		facts = append(facts, []string{"Latent", fmt.Sprintf("%d principal component%s%s %s, explaining %.0f%%", l.Components, map[bool]string{true: "s"}[l.Components > 1],
			map[bool]string{true: " (Jones)"}[l.Heteroskedastic], map[bool]string{true: "of each block", false: "of the whole sample"}[l.Spliced], 100*l.Explained)})
	}
	return facts
}

func (b Block) stocks() int { return b.Assets + b.Partial }

func (p *page) sdfModel(fit Fit, diagnostics bool) {
	if p.line(""); len(fit.Coefficients) > 0 {
		p.line("Model %s", strings.Join(fit.Model, ", "))
		var robust column
		if diagnostics {
			robust = fit.otherErrors(sdf.NeweyWest, "Newey-West")
		}
		p.coefficients(fit.Coefficients, robust, column{"factors only", fit.FactorOnly}, column{"truth", fit.Truth})
		if robust.values != nil {
			p.line("  Newey-West standard errors allow for dependence between blocks, with lags: %d (%s)", *fit.Lags, fit.LagRule)
		}
	}
	p.weakIntervals(fit.WeakIntervals)
	for _, test := range fit.Tests {
		p.line("  %s: %s", testTitle(test), testText(test))
	}
	for j := 0; fit.Latent != nil && j < len(fit.Latent.Mimics); j++ {
		p.line("  %s is rotated onto %s, with R² %.2f", fit.Model[j], fit.Latent.Mimics[j], fit.Latent.R2[j])
	}
	p.line("  The SDF has mean %s and volatility %s, and is negative in %.1f%% of periods", number(fit.Summary.Mean), number(fit.Summary.Volatility), 100*fit.Summary.NegativeShare)
	if diagnostics {
		p.line("  The mean squared pricing error is %.3g", fit.SquaredError)
		p.influence(fit)
	}
	p.offsets(fit)
	p.windows(fit)
}

func (p *page) weakIntervals(intervals []Interval) {
	if len(intervals) == 0 {
		return
	}
	p.line("  The model is weakly identified. These 95%% intervals allow for that, and those above do not:")
	var rows [][]string
	for _, interval := range intervals {
		text := "unbounded"
		if interval.Lower != nil && interval.Upper != nil {
			text = number(*interval.Lower) + " to " + number(*interval.Upper)
		}
		rows = append(rows, []string{"", "", interval.Name, text})
	}
	p.headed(0, rows, 3)
}

func (fit Fit) coefficientNames() (names []string) {
	for _, c := range fit.Coefficients {
		names = append(names, c.Name)
	}
	return names
}

func (p *page) influence(fit Fit) {
	if len(fit.Blocks) < 2 {
		return
	}
	rows := [][]string{append([]string{"", "Each block's influence", "stocks"}, fit.coefficientNames()...)}
	for _, b := range fit.distinctBlocks() {
		row := []string{"", fmt.Sprintf("%v to %v", b.From, b.To), count(b.stocks())}
		for _, x := range b.Influence {
			row = append(row, fixed(x, 4))
		}
		rows = append(rows, row)
	}
	p.line("")
	p.table(rows, 2)
}

// offsets gives the spread of the estimates over the starting offsets.
func (p *page) offsets(fit Fit) {
	if len(fit.Offsets) == 0 {
		return
	}
	fitted := slices.DeleteFunc(slices.Clone(fit.Offsets), func(v Variant) bool { return v.Error != "" })
	rows := [][]string{{"", fmt.Sprintf("Over %d starting offsets", len(fitted)), "mean", "least", "greatest", "with p < 0.05"}}
	for j, c := range fit.Coefficients {
		var values []float64
		significant := 0
		for _, v := range fitted {
			if values = append(values, v.Coefficients[j].Estimate); v.Coefficients[j].P < 0.05 {
				significant++
			}
		}
		rows = append(rows, []string{"", c.Name, number(stat.Mean(values, nil)), number(slices.Min(values)), number(slices.Max(values)), count(significant)})
	}
	p.line("")
	p.table(rows, 2)
	p.failures(fit.Offsets)
}

func (p *page) windows(fit Fit) {
	if len(fit.Windows) == 0 {
		return
	}
	rows := [][]string{append([]string{"", "Rolling windows (std. error)"}, fit.coefficientNames()...)}
	for _, v := range fit.Windows {
		row := []string{"", fmt.Sprintf("%v to %v", v.From, v.To)}
		for _, c := range v.Coefficients {
			row = append(row, fmt.Sprintf("%s (%s)", fixed(c.Estimate, 2), fixed(c.SE, 2)))
		}
		rows = append(rows, row)
	}
	p.line("")
	p.table(rows, 2)
	p.failures(fit.Windows)
}

func (p *page) failures(all []Variant) {
	if failed := slices.DeleteFunc(slices.Clone(all), func(v Variant) bool { return v.Error == "" }); len(failed) > 0 {
		p.line("  %d cannot be fitted, as from %v: %s", len(failed), failed[0].From, failed[0].Error)
	}
}

// search lists the best models, a row for each.
func (p *page) search(d *Document) {
	s, columns := d.Search, d.Search.Factors
	if d.Fits[0].Returns == "gross" {
		columns = append([]string{"const"}, columns...)
	}
	p.line("\nThe best %s of %s models, by mean squared pricing error, with t in parentheses", count(s.Best), count(len(d.Fits)+len(s.Failures)))
	rows := [][]string{append([]string{"", "", "error"}, columns...)}
	for rank, fit := range d.shown() {
		row := append([]string{"", count(rank + 1), fmt.Sprintf("%.3e", s.SquaredErrors[rank])}, make([]string, len(columns))...)
		for _, c := range fit.Coefficients {
			row[3+slices.Index(columns, c.Name)] = fmt.Sprintf("%s (%s)", fixed(c.Estimate, 2), fixed(c.T, 1))
		}
		rows = append(rows, row)
	}
	p.table(rows, 2)
	for _, f := range s.Failures[:min(3, len(s.Failures))] {
		p.line("  %s cannot be fitted: %s", strings.Join(f.Model, ", "), f.Error)
	}
	if more := len(s.Failures) - 3; more > 0 {
		p.line("  Nor can %s more, which JSON lists.", count(more))
	}
	p.line("Caution: t and p ignore the search, so the best of many models looks better than it is.")
}

func (p *page) counts(blocks []Block) {
	const across = 5
	var rows [][]string
	for group := range slices.Chunk(blocks, across) {
		row := []string{""}
		for _, b := range group {
			row = append(row, fmt.Sprintf("%v %6s ", b.From, count(b.stocks())))
		}
		rows = append(rows, row)
	}
	p.headed(0, rows, 1)
}
