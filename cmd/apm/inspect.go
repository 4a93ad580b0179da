package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/maturity"
	"github.com/apm/apm/internal/report"
	"github.com/apm/apm/panel/read"
)

type inspectFlags struct {
	read.Options
	as, format, out string
	years, months   bool
}

func inspectCommand() *cobra.Command {
	var f inspectFlags
	cmd := &cobra.Command{
		Use:     "inspect FILE",
		Short:   "Show how a file is read: its layout, shape, gaps and extreme values",
		Example: "  apm inspect crsp.csv.gz --common-stocks --min-price 5",
		Args:    cobra.ExactArgs(1),
		RunE:    cli.Action(f.run),
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&f.as, "as", "", "read the file as this `ROLE`: returns, factors or yields (default: returns, if they can be)")
	registerRead(flags, &f.Options)
	registerMaturityUnits(flags, &f.years, &f.months)
	flags.StringVar(&f.format, "format", "text", "output `FORMAT`: text or json")
	flags.StringVar(&f.out, "out", "", "write the result to `FILE`, not to standard output")
	flags.IntVar(&f.Threads, "threads", 0, "use `N` threads (default: one for each core)")
	return cmd
}

func (f *inspectFlags) run(cmd *cobra.Command) error {
	path, role := cmd.Flags().Arg(0), f.as
	switch {
	case f.format != "text" && f.format != "json":
		return cli.Usagef("unknown --format %q: choose text or json", f.format)
	case f.years && f.months:
		return cli.Usagef("give --years or --months, not both")
	case role == "" && (f.years || f.months):
		role = "yields"
	case role == "":
		role = "returns"
	case role != "returns" && role != "factors" && role != "yields":
		return cli.Usagef("unknown --as %q: choose returns, factors or yields", role)
	}
	outputs := cli.CheckOutputs([]string{f.out}, []string{path})
	if err := errors.Join(checkRead(f.Options), positive(cmd, "max-return"), outputs); err != nil {
		return err
	}
	var m meter
	m.stage("reading")
	defer m.clear()
	f.Progress = m.callback()
	p, r, err := readFile(cmd.Context(), role, path, f.Options)
	screened := f.CommonStocks || f.DropPadding || f.DropReversals || f.MaxReturn+f.MinPrice+f.MinSize+f.MinNYSESize+f.Winsorize > 0
	if notReturns := err; errors.Is(err, read.ErrUnits) && f.as == "" && path != "-" && !screened {
		// Showing the values as given is how a user finds out what they are.
		f.Units, role = read.Decimal, "factors"
		if p, r, err = readFile(cmd.Context(), role, path, f.Options); err == nil {
			r.Notes = append(r.Notes, "the values are shown as given, since they cannot be read as returns: "+errors.Unwrap(notReturns).Error())
		}
	}
	if err != nil {
		return readHint(err, "")
	}
	m.clear()
	inspection := report.Inspect(describeInput(role, path, r), p, r.Warnings)
	inspection.Version = cli.Version()
	if role == "yields" || f.as == "" && maturity.Evident(p.Names()) {
		inspection.SetMaturities(p.Names(), maturity.Choose(maturityUnits(f.years, f.months, r)))
	}
	err = cli.Write(f.out, cmd.OutOrStdout(), func(w io.Writer) error {
		if f.format == "json" {
			return report.JSON(w, inspection)
		}
		return inspection.WriteText(w)
	})
	printWarnings(cmd, inspection.Warnings)
	return err
}
