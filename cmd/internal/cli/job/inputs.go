package job

import (
	"context"
	"os"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
	"github.com/apm/apm/report"
)

// Files has the flags of every command that reads returns and factors.
type Files struct {
	returns []string
	Reading read.Options
	Factors FactorFiles

	RiskFree string
	// Excess is also set by Load, if the returns turn out to be excess returns.
	Excess bool
	// FactorsOptional is for estimates that may need no observed factor.
	FactorsOptional bool
	// ReturnsOptional is for those that may need only factors. The inputs then have no returns.
	ReturnsOptional bool
	// NeedsHistory says that returns from long before the sample are of use.
	NeedsHistory bool
}

// Register adds the flags that name the files.
func (f *Files) Register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringArrayVar(&f.returns, "returns", nil,
		"`FILE` of returns, as downloaded, or a folder or a 'pattern*' of them; - is standard input")
	flags.StringArrayVar(&f.Factors.Paths, "factors", nil, "`FILE` of factors; repeat to join several by period")
	flags.StringVar(&f.RiskFree, "rf", "",
		"`NAME` of the risk-free rate among the factors (default: RF, R_F or risk_free)")
	flags.BoolVar(&f.Excess, "excess", false, "the returns are excess returns already")
}

// RegisterReading adds the flags that most runs do without, so that help lists them last.
func (f *Files) RegisterReading(cmd *cobra.Command) {
	RegisterReturns(cmd, &f.Reading)
	f.Factors.RegisterReading(cmd)
	cmd.Flags().BoolVar(&f.Reading.CommonDays, "common-days", false,
		"match daily files on the days that they share, and compound the returns of other days into the next")
}

// Paths returns those of all the files.
func (f *Files) Paths() []string { return slices.Concat(f.returns, f.Factors.Paths) }

// Inputs are the files, read.
type Inputs struct {
	// Returns are the main file's, and so may be yields.
	Returns, Factors *panel.Panel
	// Sizes are there for size weights.
	Sizes *panel.Panel
	// NYSE and Unscreened are there if the options for reading ask for them.
	NYSE, Unscreened *panel.Panel

	factorFiles []factorFile
	described   []report.Input
	warnings    []string
}

// Check refuses flags that cannot be right, before any file is read.
func (f *Files) Check() error {
	if len(f.returns) == 0 && f.ReturnsOptional && len(f.Factors.Paths) > 0 {
		return nil
	}
	if len(f.returns) != 1 && f.FactorsOptional {
		return cli.Usagef("give --returns once")
	}
	if len(f.returns) != 1 || len(f.Factors.Paths) == 0 && !f.FactorsOptional {
		return cli.Usagef("give --returns once and --factors at least once")
	}
	return nil
}

// Load reads the files for a model with the given factors.
func (f *Files) Load(ctx context.Context, run *Run, model ...[]string) (*Inputs, error) {
	if err := f.Check(); err != nil {
		return nil, err
	}
	if err := CheckReturns(f.Reading); err != nil {
		return nil, err
	}
	f.Reading.Excess = f.Excess
	f.Reading.Threads = run.Threads
	f.Reading.Progress = run.Meter.Callback()
	if !run.replicated { // shards and saved states know their data by a digest of the whole panel
		f.Reading.From, f.Reading.To = run.From, run.To
	}
	if f.NeedsHistory {
		f.Reading.From = panel.Period{}
	}

	// Factors go first: they are small, and their faults should not wait for the returns.
	in, err := f.Factors.read(ctx, f.Reading, f.RiskFree, slices.Concat(model...))
	if err == nil && (!f.Reading.CommonDays || len(f.returns) == 0) {
		err = f.Factors.join(in)
	}
	if err != nil {
		return nil, hint(err, f.Excess)
	}
	if len(f.returns) == 0 {
		return in, nil
	}
	run.Meter.Stage("reading")
	path := f.returns[0]
	defer spareMemory(path, 1<<30, 20)()
	returns, r, err := ReadFile(ctx, "returns", path, f.Reading)
	if err != nil {
		return nil, ReadHint(err, "")
	}
	in.SetMain("returns", path, returns, r)
	in.Sizes = r.Sizes
	in.NYSE, in.Unscreened = r.NYSE, r.Unscreened
	f.Excess = f.Excess || r.Excess
	if f.Reading.CommonDays {
		if err := f.matchDays(in); err != nil {
			return nil, err
		}
		if err := f.Factors.join(in); err != nil {
			return nil, hint(err, f.Excess)
		}
	}
	if err := f.leaveOutFactors(in, slices.Concat(model...)); err != nil {
		return nil, err
	}
	return in, f.leaveOutSpreads(in)
}

// spareMemory keeps garbage to some percent of the panel's size, for a file of at least so many bytes.
// A panel has few pointers, so collections cost little. It returns what to call once the file is read.
func spareMemory(path string, least int64, percent int) (done func()) {
	if cli.Size(path) < least || os.Getenv("GOGC") != "" {
		return func() {}
	}
	debug.SetGCPercent(percent)
	return debug.FreeOSMemory
}

// SetMain records the main file, which a result lists first.
func (in *Inputs) SetMain(role, path string, p *panel.Panel, r *read.Report) {
	in.Returns = p
	in.described = slices.Insert(in.described, 0, DescribeInput(role, path, r))
	in.warnings = append(in.warnings, r.Warnings...)
}

// Add records a further file.
func (in *Inputs) Add(role, path string, r *read.Report) {
	in.described = append(in.described, DescribeInput(role, path, r))
	in.warnings = append(in.warnings, r.Warnings...)
}

// Note adds to what a result says of the main file.
func (in *Inputs) Note(text string) { in.described[0].Notes = append(in.described[0].Notes, text) }

// Warn adds warnings to the result.
func (in *Inputs) Warn(warnings ...string) { in.warnings = append(in.warnings, warnings...) }

// Annotate records the inputs in a result.
func (in *Inputs) Annotate(d *report.Document) {
	d.Inputs = in.described
	if len(d.Fits) > 0 && in.Returns != nil {
		d.SetCounts(in.Returns)
	}
	d.Warn(in.warnings...)
}

// ExcessFact says in a result's heading how the returns became excess returns.
func ExcessFact(fit report.Fit) string {
	if fit.RiskFree == "" {
		return "taken to be excess returns as given"
	}
	return "return - " + fit.RiskFree
}
