package sorts

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/stocks"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/sorts"
	"github.com/apm/apm/panel"
)

func (f *flags) execute(cmd *cobra.Command) error {
	ctx := cmd.Context()
	if err := f.settle(cmd); err != nil {
		return err
	}
	if err := f.run.Start(cmd, append(f.files.Paths(), f.signals.Path), f.series); err != nil {
		return err
	}
	defer f.run.Meter.Clear()
	in, found, err := f.signals.Load(ctx, &f.files, &f.run, f.by, f.models...)
	if err != nil {
		return err
	}
	for i, name := range f.by {
		at := slices.IndexFunc(found, func(s engine.Signal) bool { return strings.EqualFold(s.Name, name) })
		f.keys[i].Signal = found[at]
	}
	f.opts.Engine = f.run.Engine
	f.opts.Excess = f.files.Excess
	f.opts.Sizes = f.stocks.Sizes(in)
	f.opts.Reference = in.NYSE

	f.run.Meter.Stage("sorting")
	fits, err := sorts.EstimateModels(ctx, in.Returns, in.Factors, f.keys, f.models, f.opts)
	if err != nil {
		return job.Explain(err, f.files.Excess)
	}
	d := newDocument(fits)
	in.Annotate(d)
	stocks.Advise(&f.stocks, d, fits, in.Returns)
	if f.series != "" && f.files.Excess {
		d.Warn("the portfolios' returns are excess returns, as the stocks' are: read them with --excess")
	}
	return f.run.Finish(cmd, d,
		job.SideFile{Path: f.series, Write: func(w *table.Writer) error { return writeReturns(w, fits[0].Returns) }})
}

// writeReturns writes a wide table, which serves as a file of returns or of factors.
func writeReturns(w *table.Writer, returns *panel.Panel) error {
	w.Header(table.Dates("date"), table.Numbers(returns.Names()...))
	for t, period := range returns.Periods() {
		w.Date(period)
		for i := range returns.Len() {
			w.Number(returns.Series(i).At(t))
		}
		w.EndRow()
	}
	return w.Err()
}
