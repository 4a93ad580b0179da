package job

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// matchDays takes the returns and each file of factors to the days that they share.
func (f *Files) matchDays(in *Inputs) error {
	panels := []*panel.Panel{in.Returns}
	for _, file := range in.factorFiles {
		panels = append(panels, file.panel)
	}
	days, err := panel.CommonDays(panels...)
	if err != nil {
		return cli.Usagef("--common-days: %w", err)
	}
	in.Returns, err = onDays(in.Returns, days, nil, &in.described[0].Notes)
	if err != nil {
		return err
	}
	for i := range in.factorFiles {
		file := &in.factorFiles[i]
		file.panel, err = onDays(file.panel, days, file.isLevel, &in.described[1+i].Notes)
		if err != nil {
			return err
		}
	}
	return nil
}

func onDays(
	p *panel.Panel, days []panel.Period, isLevel func(panel.Series) bool, notes *[]string,
) (*panel.Panel, error) {
	matched, err := panel.OnDays(p, days, isLevel)
	if err != nil {
		return nil, err
	}
	dropped := len(p.Periods()) - len(matched.Periods())
	if dropped == 0 {
		return p, nil
	}
	*notes = append(*notes, fmt.Sprintf("days that another file lacks, whose returns join the next day's: %d", dropped))
	var levels []string
	for i := 0; i < p.Len() && isLevel != nil; i++ {
		if s := p.Series(i); isLevel(s) {
			levels = append(levels, s.Name)
		}
	}
	if levels != nil {
		const note = "these are taken for levels, and are not compounded (--factors-aggregate): %.300s"
		*notes = append(*notes, fmt.Sprintf(note, strings.Join(levels, ", ")))
	}
	return matched, nil
}

// isLevel follows the flag. Without it a level is a series that is persistent, and is not the risk-free rate.
func (file *factorFile) isLevel(s panel.Series) bool {
	if file.aggregate != read.DetectAggregate {
		return file.aggregate == read.LastValue
	}
	if slices.ContainsFunc(file.riskFree, func(name string) bool { return strings.EqualFold(name, s.Name) }) {
		return false
	}
	const persistent = 0.8
	values := slices.DeleteFunc(slices.Clone(s.Values), math.IsNaN)
	n := len(values)
	return n > 2 && stat.Correlation(values[1:], values[:n-1], nil) > persistent
}
