package main

import (
	"context"
	"errors"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/internal/maturity"
	"github.com/apm/apm/internal/safe"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
	"github.com/apm/apm/report"
)

type inspectFlags struct {
	reading         read.Options
	units           job.MaturityUnits
	definitions     job.Definitions
	as, format, out string

	previews []preview
}

func inspectCommand() *cobra.Command {
	f := new(inspectFlags)
	cmd := &cobra.Command{
		Use:     "inspect FILE",
		Short:   "Show how a file is read: its layout, shape, gaps and extreme values",
		Example: "  apm inspect crsp.csv.gz --common-stocks --min-price 5",
		Args:    cobra.ExactArgs(1),
		RunE:    cli.Action(f.execute),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.as, "as", "",
		"read the file as this `ROLE`: returns, factors, yields or characteristics (default: returns, if they can be)")
	job.RegisterReturns(cmd, &f.reading)
	f.units.Register(cmd)
	f.definitions.Register(cmd, "a factor or a characteristic")
	flags.StringVar(&f.format, "format", "text", "output `FORMAT`: text or json")
	flags.StringVar(&f.out, "out", "", "write the result to `FILE`, not to standard output")
	flags.IntVar(&f.reading.Threads, "threads", 0, "use `N` threads (default: one for each core)")
	job.Complete(cmd, "format", "text", "json")
	return cmd
}

func (f *inspectFlags) check(cmd *cobra.Command, path string) error {
	switch {
	case f.format != "text" && f.format != "json":
		return cli.Usagef("unknown --format %q: choose text or json", f.format)
	case f.definitions.Given() && f.as != "factors" && f.as != "characteristics":
		return cli.Usagef("--define needs --as factors or --as characteristics")
	case !slices.Contains([]string{"", "returns", "factors", "yields", "characteristics"}, f.as):
		return cli.Usagef("unknown --as %q: choose returns, factors, yields or characteristics", f.as)
	}
	return errors.Join(
		f.units.Apply(&f.reading),
		job.CheckReturns(f.reading),
		job.Positive(cmd, "max-return"),
		cli.CheckResultPath(f.out),
		cli.CheckOutputs([]string{f.out}, []string{path}),
	)
}

func (f *inspectFlags) execute(cmd *cobra.Command) error {
	path := cmd.Flags().Arg(0)
	if err := f.check(cmd, path); err != nil {
		return err
	}
	f.reading.FirstRows = func(file string, rows [][]string) { f.previews = append(f.previews, preview{file, rows}) }
	inspect := f.inspectPanel
	if f.as == "characteristics" {
		inspect = f.inspectCharacteristics
	}
	return inspect(cmd, path)
}

func (f *inspectFlags) inspectPanel(cmd *cobra.Command, path string) error {
	role, p, r, err := f.read(cmd.Context(), path)
	if err != nil {
		return f.refuse(cmd, err)
	}
	p, err = f.definitions.Extend(p, r)
	if err != nil {
		return job.Explain(err, false)
	}
	found := inspect(job.DescribeInput(role, path, r), p, r.Warnings)
	if role == "yields" || f.as == "" && maturity.Evident(p.Names()) {
		found.setMaturities(p.Names(), maturity.Choose(f.units.Of(r)))
	}
	return f.write(cmd, found, found.Warnings)
}

// A finding is what an inspection writes: itself as JSON, or its page.
type finding interface{ page() *report.Page }

func (f *inspectFlags) write(cmd *cobra.Command, found finding, warnings []string) error {
	defer job.PrintWarnings(cmd, warnings)
	return cli.Write(f.out, cmd.OutOrStdout(), func(w io.Writer) error {
		if f.format == "json" {
			return safe.JSON(w, found)
		}
		return found.page().WriteText(w)
	})
}

// read takes as given the values that cannot be returns, since seeing them is how a user finds out what they are.
func (f *inspectFlags) read(ctx context.Context, path string) (role string, p *panel.Panel, r *read.Report, err error) {
	var meter job.Meter
	meter.Stage("reading")
	defer meter.Clear()
	opts := f.reading
	opts.Progress = meter.Callback()
	opts.Needed, err = f.definitions.Needed(nil)
	if err != nil {
		return "", nil, nil, err
	}
	p, r, err = job.ReadFile(ctx, f.units.Role(f.as), path, opts)
	isWideOfPrices := errors.Is(err, read.ErrPrices) && !errors.Is(err, read.ErrColumns)
	if !errors.Is(err, read.ErrUnits) && !isWideOfPrices || f.as != "" || path == "-" || screens(opts) {
		return f.units.Role(f.as), p, r, err
	}
	refusal := err
	note := "the values are shown as given, since they cannot be read as returns: " + errors.Unwrap(err).Error()
	opts.Units = read.Decimal
	p, r, err = job.ReadFile(ctx, "factors", path, opts)
	if err != nil && errors.Is(refusal, read.ErrPrices) {
		return "", nil, nil, refusal
	}
	if err != nil {
		return "", nil, nil, err
	}
	r.Notes = append(r.Notes, note)
	return "factors", p, r, nil
}

func screens(o read.Options) bool {
	limits := o.MaxReturn + o.MinPrice + o.MinSize + o.MinNYSESize + o.Winsorize
	return o.CommonStocks || o.DropPadding || o.DropReversals || limits > 0
}
