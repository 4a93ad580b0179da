package job

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/report"
)

// tableFlags say how to set the table of a paper.
type tableFlags struct {
	opts   report.TableOptions
	digits int
	labels []string
	cmd    *cobra.Command
}

var tableFlagNames = []string{"fragment", "percent", "digits", "beneath", "stars", "label"}

func (f *tableFlags) register(cmd *cobra.Command) {
	f.cmd = cmd
	set := cmd.Flags()
	set.BoolVar(&f.opts.Fragment, "fragment", false, `write only the table of the fits side by side, as for \input`)
	set.Var(cli.Choice(&f.opts.Percent, report.ParsePercent, "UNIT"), "percent",
		"in that table, give returns in percent for a period or a year")
	set.IntVar(&f.digits, "digits", 0, "give its numbers `N` decimals")
	set.Var(cli.Choice(&f.opts.Beneath, report.ParseBeneath, "WHAT"), "beneath",
		"put under each estimate its se, t, p or none")
	set.BoolVar(&f.opts.Stars, "stars", false, "mark p-values under 0.1, 0.05 and 0.01")
	set.StringArrayVar(&f.labels, "label", nil,
		"`NAME=TEXT` renames a row, and NUMBER=TEXT heads a column; may be repeated")
	Complete(cmd, "percent", "period", "year")
	Complete(cmd, "beneath", "se", "t", "p", "none")
}

func (f *tableFlags) options(format report.Format) (report.TableOptions, error) {
	opts := f.opts
	if f.cmd != nil {
		opts.Digits = IfGiven(f.cmd, "digits", &f.digits)
	}
	opts.Labels = map[string]string{}
	for _, text := range f.labels {
		// The name of a dummy has an equals sign of its own, so two of them part it from its label.
		name, label, found := strings.Cut(text, "==")
		if !found {
			name, label, found = strings.Cut(text, "=")
		}
		if name = strings.TrimSpace(name); !found || name == "" {
			return opts, cli.Usagef("--label %q is not like Mkt-RF=Market, or 1=CAPM for the first column", text)
		}
		opts.Labels[name] = strings.TrimSpace(label)
	}
	if err := opts.Check(format); err != nil {
		return opts, cli.Usagef("%w", err)
	}
	return opts, nil
}
