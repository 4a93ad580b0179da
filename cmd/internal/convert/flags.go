package convert

import (
	"cmp"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// The roles of a file.
const (
	returns = "returns"
	factors = "factors"
	yields  = "yields"
)

type flags struct {
	reading     read.Options
	units       job.MaturityUnits
	definitions job.Definitions
	role, out   string
	from, to    panel.Period
}

// Command returns apm convert.
func Command() *cobra.Command {
	f := new(flags)
	cmd := &cobra.Command{
		Use:   "convert FILE --out FILE.parquet",
		Short: "Save a file's panel, after its screens, as Parquet or CSV",
		Long: `Save a file's panel, after its screens, as Parquet or CSV, so that a slow or awkward file is read once.
Every command reads the result with no further flag. Returns are a long table, and factors and yields are wide.`,
		Example: `  apm convert crsp.csv.gz --common-stocks --min-price 5 --out stocks.parquet
  apm convert F-F_Research_Data_Factors_CSV.zip --as factors --out factors.csv`,
		Args: cobra.ExactArgs(1),
		RunE: cli.Action(f.execute),
	}
	set := cmd.Flags()
	set.SortFlags = false
	set.StringVar(&f.out, "out", "",
		"write to `FILE`, which ends in .parquet or .csv (default: CSV on standard output)")
	set.StringVar(&f.role, "as", "", "read the file as this `ROLE`: returns, factors or yields (default: returns)")
	set.Var(cli.Choice(&f.from, panel.ParsePeriod, "PERIOD"), "from", "first period to write, such as 1963-07")
	set.Var(cli.Choice(&f.to, panel.ParsePeriod, "PERIOD"), "to", "last period to write")
	set.BoolVar(&f.reading.KeepSizes, "keep-sizes", false,
		"add the market values as mktcap, for --weights size and --min-size")
	set.BoolVar(&f.reading.BadPrices, "robust", false, "screen out bad prices, as an estimator's --robust does")
	job.RegisterReturns(cmd, &f.reading)
	set.Var(cli.Choice(&f.reading.Aggregate, read.ParseAggregate, "RULE"), "factors-aggregate",
		"how --frequency converts factors: compound for returns, last for levels")
	f.units.Register(cmd)
	f.definitions.Register(cmd, "a factor")
	set.IntVar(&f.reading.Threads, "threads", 0, "use `N` threads (default: one for each core)")
	job.Complete(cmd, "as", returns, factors, yields)
	return cmd
}

// settle checks the flags and the output's path, before any work.
func (f *flags) settle(cmd *cobra.Command, path string) error {
	f.role = f.units.Role(f.role)
	o := f.reading
	switch {
	case f.role != returns && f.role != factors && f.role != yields:
		return cli.Usagef("unknown --as %q: choose returns, factors or yields", f.role)
	case o.Threads < 0:
		return cli.Usagef("--threads cannot be negative")
	case f.role == returns && o.Size != "" && !o.KeepSizes && o.MinSize+o.MinNYSESize == 0:
		return cli.Usagef("--size needs --keep-sizes or --min-size")
	}
	return cmp.Or(
		f.units.Apply(&f.reading),
		job.Refuse(cmd, f.role, f.idle()...),
		job.CheckReturns(o),
		job.Positive(cmd, "max-return"),
		job.CheckSpan(f.from, f.to),
		checkOutput(f.out, path),
	)
}

// idle names the flags that the role would ignore.
func (f *flags) idle() (names []string) {
	if f.role != returns {
		names = slices.Concat(job.ReturnsOnly, []string{"keep-sizes", "robust"})
	}
	if f.role != factors {
		names = append(names, "factors-aggregate", "define")
	}
	if f.role != yields {
		names = append(names, "years", "months", "days")
	}
	return names
}

// isStream reports whether the output cannot be opened again.
func isStream(out string) bool { return out == "" || out == "-" || cli.IsStream(out) }

func checkOutput(out, input string) error {
	file := input
	if input == "-" {
		file = "/dev/stdin" // which the shell may have opened on the output
	}
	if err := cli.CheckOutputs([]string{out}, []string{file}); err != nil {
		return err
	}
	if !isStream(out) && !cli.IsParquet(out) && !strings.EqualFold(filepath.Ext(out), ".csv") {
		return cli.Usagef("--out %s must end in .parquet or .csv", out)
	}
	return nil
}
