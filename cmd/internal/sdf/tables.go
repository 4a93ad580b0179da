package sdf

import (
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

func layOut(p *report.Page, d *report.Document) {
	shown := list.Map(d.Shown(), view)
	groups := list.Runs(shown, func(a, b fit) bool { return a.Method == b.Method && a.BlockLength == b.BlockLength })
	if len(groups) == 1 {
		p.Heading(d, shown[0].title(), shown[0].facts())
	} else {
		p.Heading(d, "Stochastic discount factors", nil)
	}
	for _, fits := range groups {
		first := fits[0]
		if len(groups) > 1 {
			p.Section("%s", first.title())
			p.Table(first.facts(), 2)
		}
		if s := searchOf(d); s != nil {
			s.layOut(p, d)
			fits = fits[:1]
		}
		for _, fit := range fits {
			fit.layOut(p, d.Diagnostics)
		}
		if freedom := first.freedom(); freedom > 0 {
			p.Section("p and the intervals allow for the number of blocks (Student's t, %d degrees of freedom).",
				freedom)
		}
	}
	if slices.ContainsFunc(shown, func(f fit) bool { return f.FactorOnly != nil }) {
		p.Line(`"factors only" prices the factors themselves, taking them to be traded excess returns.`)
	}
	if blocks := shown[0].distinctBlocks(); d.Demo == nil && !d.Diagnostics && len(groups) == 1 && len(blocks) > 1 {
		starts := list.Map(blocks, func(b block) string { return b.From.String() })
		p.Section("Stocks per block, by its first period")
		p.HeadedTable(0, cell.Counts(starts, list.Map(blocks, block.stocks)), 1)
	}
}

// distinctBlocks returns those that a table lists: of overlapping ones, only as many as would fit side by side.
func (f fit) distinctBlocks() (blocks []block) {
	if !f.Overlap {
		return f.Blocks
	}
	for group := range slices.Chunk(f.Blocks, f.BlockLength) {
		blocks = append(blocks, group[0])
	}
	return blocks
}

func (f fit) freedom() int {
	if !f.Overlap {
		return len(f.Blocks) - 1
	}
	return 3 * (len(f.Blocks) - 1) / (2 * f.BlockLength)
}

func (f fit) title() string {
	switch {
	case f.agnostic():
		return "SDF for gross returns, with no factors (Pukthuanthong and Roll)"
	case f.gross():
		return "SDF for gross returns, m = const + f'δ (Kim and Korajczyk, " + f.Method + " panel)"
	}
	return "SDF for excess returns, m = 1 + f'δ (Kim and Korajczyk, " + f.Method + " panel)"
}

func (f fit) facts() (facts [][]string) {
	add := func(label, text string) { facts = append(facts, []string{label, text}) }
	if f.gross() {
		add("Priced", strings.TrimSuffix("1 + return + "+f.RiskFree, " + "))
	} else {
		add("Priced", job.ExcessFact(f.Fit))
	}
	if f.inBlocks() {
		sizes := list.Map(f.Blocks, block.stocks)
		add("Blocks", fmt.Sprintf("%d of %d periods, with %s to %s stocks each; %s stocks are in at least one",
			len(f.Blocks), f.BlockLength,
			cell.Count(slices.Min(sizes)), cell.Count(slices.Max(sizes)), cell.Count(f.AssetsUsed)))
	} else {
		add("Stocks", cell.Count(f.AssetsUsed)+" have every return")
	}
	if f.Overlap {
		add("", "they overlap: one starts in every period")
	}
	if f.Weights != "" {
		add("Weights", stocks.WeightsFact(f.Fit))
	}
	if f.Pairwise {
		add("", "stocks with gaps are kept, by pairwise moments")
	}
	if n := len(f.LeftOut); n > 0 {
		add("Left out", fmt.Sprintf("%v to %v, too few periods for a block", f.LeftOut[0], f.LeftOut[n-1]))
	}
	switch {
	case f.agnostic():
	case *f.BiasCorrection:
		add("Bias", "corrected for residual variances")
	default:
		add("Bias", "not corrected")
	}
	if f.Latent != nil {
		add("Latent", f.Latent.fact())
	}
	return facts
}

func (l *latent) fact() string {
	text := fmt.Sprint(l.Components, " principal component")
	if l.Components > 1 {
		text += "s"
	}
	if l.Heteroskedastic {
		text += " (Jones)"
	}
	source := "the whole sample"
	if l.Spliced {
		source = "each block"
	}
	return fmt.Sprintf("%s of %s, explaining %.0f%%", text, source, 100*l.Explained)
}

func (f fit) layOut(p *report.Page, diagnostics bool) {
	p.Blank()
	if len(f.Coefficients) > 0 {
		f.layOutCoefficients(p, diagnostics)
	}
	f.layOutWeakIntervals(p)
	for _, test := range f.Tests {
		p.Test(test)
	}
	if l := f.Latent; l != nil {
		for j, mimicked := range l.Mimics {
			p.Line("  %s is rotated onto %s, with R² %.2f", f.Model[j], mimicked, l.R2[j])
		}
	}
	p.Line("  The SDF has mean %s and volatility %s, and is negative in %.1f%% of periods",
		cell.Number(f.Summary.Mean), cell.Number(f.Summary.Volatility), 100*f.Summary.NegativeShare)
	if diagnostics {
		p.Line("  The mean squared pricing error is %.3g", f.SquaredError)
		f.layOutInfluence(p)
	}
	f.layOutOffsets(p)
	f.layOutWindows(p)
}

func (f fit) layOutCoefficients(p *report.Page, diagnostics bool) {
	var robust report.Column
	if diagnostics {
		robust = f.OtherErrors(sdf.NeweyWest, "Newey-West")
	}
	p.Line("Model %s", strings.Join(f.Model, ", "))
	p.Coefficients(f.Coefficients, robust,
		report.Column{Title: "factors only", Values: f.FactorOnly},
		report.Column{Title: "truth", Values: f.Truth})
	if robust.Values != nil {
		p.Line("  Newey-West standard errors allow for dependence between blocks, with lags: %d (%s)",
			*f.Lags, f.LagRule)
	}
}

func (f fit) layOutWeakIntervals(p *report.Page) {
	if len(f.WeakIntervals) == 0 {
		return
	}
	var rows [][]string
	for _, interval := range f.WeakIntervals {
		text := "unbounded"
		if interval.Lower != nil && interval.Upper != nil {
			text = cell.Number(*interval.Lower) + " to " + cell.Number(*interval.Upper)
		}
		rows = append(rows, []string{"", "", interval.Name, text})
	}
	p.Line("  The model is weakly identified. These 95%% intervals allow for that, and those above do not:")
	p.HeadedTable(0, rows, 3)
}
