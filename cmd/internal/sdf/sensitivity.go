package sdf

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/internal/cell"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

func (f fit) layOutInfluence(p *report.Page) {
	if len(f.Blocks) < 2 {
		return
	}
	rows := [][]string{append([]string{"", "Each block's influence", "stocks"}, f.Names()...)}
	for _, b := range f.distinctBlocks() {
		row := []string{"", fmt.Sprintf("%v to %v", b.From, b.To), cell.Count(b.stocks())}
		for _, x := range b.Influence {
			row = append(row, cell.Fixed(x, 4))
		}
		rows = append(rows, row)
	}
	p.Blank()
	p.Table(rows, 2)
}

// layOutOffsets gives the spread of the estimates over the starting offsets.
func (f fit) layOutOffsets(p *report.Page) {
	if len(f.Offsets) == 0 {
		return
	}
	fitted := list.Keep(f.Offsets, func(v variant) bool { return v.Error == "" })
	title := fmt.Sprintf("Over %d starting offsets", len(fitted))
	rows := [][]string{{"", title, "mean", "least", "greatest", "with p < 0.05"}}
	for j, c := range f.Coefficients {
		estimates := list.Map(fitted, func(v variant) float64 { return v.Coefficients[j].Estimate })
		significant := list.Keep(fitted, func(v variant) bool { return v.Coefficients[j].P < 0.05 })
		rows = append(rows, []string{
			"", c.Name,
			cell.Number(stat.Mean(estimates, nil)),
			cell.Number(slices.Min(estimates)),
			cell.Number(slices.Max(estimates)),
			cell.Count(len(significant)),
		})
	}
	p.Blank()
	p.Table(rows, 2)
	noteFailures(p, f.Offsets)
}

func (f fit) layOutWindows(p *report.Page) {
	if len(f.Windows) == 0 {
		return
	}
	rows := [][]string{append([]string{"", "Rolling windows (std. error)"}, f.Names()...)}
	for _, v := range f.Windows {
		row := []string{"", fmt.Sprintf("%v to %v", v.From, v.To)}
		for _, c := range v.Coefficients {
			row = append(row, fmt.Sprintf("%s (%s)", cell.Fixed(c.Estimate, 2), cell.Fixed(c.SE, 2)))
		}
		rows = append(rows, row)
	}
	p.Blank()
	p.Table(rows, 2)
	noteFailures(p, f.Windows)
}

func noteFailures(p *report.Page, all []variant) {
	failed := list.Keep(all, func(v variant) bool { return v.Error != "" })
	if len(failed) > 0 {
		p.Line("  %d cannot be fitted, as from %v: %s", len(failed), failed[0].From, failed[0].Error)
	}
}
