// Package signals gives a command its characteristics: from a file, from a formula, or from the returns themselves.
package signals

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// Help is a paragraph for a command's.
const Help = `A characteristic is a column of --characteristics, a --define, or one of these:
  size              the log of the market value
  momentum          the return from 12 to 2 months before
  reversal          the return of the month before
  return:FROM:TO    the return from so many periods before to so many
  volatility[:N]    of the returns of the last three years, or N periods
  beta[:N]          on the market, as apm betas gives it, or by OLS on N periods`

// Flags say where the characteristics are, and when their values may be used.
type Flags struct {
	Path            string
	table, id, date string
	lags, ages      byName
	// Dummies name those whose numbers are categories.
	Dummies []string
}

// Register adds the flags.
func (f *Flags) Register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&f.Path, "characteristics", "",
		"`FILE` of them, by asset or by asset and date (default: columns of the returns' file)")
	set.StringSliceVar(&f.lags.texts, "reporting-lag", nil,
		"a file's values are known `N` periods after their dates; bm=6 is for one characteristic")
	set.StringSliceVar(&f.ages.texts, "max-age", nil,
		"likewise, a value serves for at most `N` periods (default: the usual time between a stock's values)")
}

// RegisterReading adds the flags that most runs do without.
func (f *Flags) RegisterReading(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&f.table, "characteristics-table", "", "the characteristics' sheet or table, by `NAME` or number")
	set.StringVar(&f.id, "characteristics-id", "", "their stock's `COLUMN` (default: --id)")
	set.StringVar(&f.date, "characteristics-date", "", "their date's `COLUMN` (default: --date)")
}

// A loading is one command's, of some named characteristics.
type loading struct {
	*Flags
	files *job.Files
	run   *job.Run
	// columns are those that the names and their definitions need. It is nil for all that the file has.
	columns []string
	found   []panel.Characteristic
	path    string // of the file that they came from, if any did
	inFile  []string
	report  *read.Report
	own     []builtIn
}

// Load reads all the files, for some characteristics and some models. No names stand for all in the file.
func (f *Flags) Load(
	ctx context.Context, files *job.Files, run *job.Run, names []string, models ...[]string,
) (*job.Inputs, []engine.Signal, error) {
	if err := cmp.Or(files.Check(), f.lags.parse("reporting-lag", 0), f.ages.parse("max-age", 1)); err != nil {
		return nil, nil, err
	}
	l := &loading{Flags: f, files: files, run: run, report: new(read.Report)}
	defined, err := l.plan(names)
	if err != nil {
		return nil, nil, err
	}
	// The file goes first, since a column of its own takes the place of one that is built in.
	if err := l.readFile(ctx); err != nil {
		return nil, nil, err
	}
	if err := l.planBuiltIns(); err != nil {
		return nil, nil, err
	}
	in, err := files.Load(ctx, run, models...)
	if err != nil {
		return nil, nil, err
	}
	if err := l.addBuiltIns(ctx, in); err != nil {
		return nil, nil, err
	}
	l.found, err = defined.AddCharacteristics(l.found, l.report)
	if err != nil {
		return nil, nil, err
	}
	l.describe(in)
	signals, err := l.choose(names)
	return in, signals, err
}

// plan takes the definitions that are characteristics', and sets the columns.
func (l *loading) plan(names []string) (*job.Definitions, error) {
	all := &l.files.Factors.Definitions
	if len(names) == 0 {
		defined := *all
		*all = job.Definitions{}
		_, err := defined.Needed(nil)
		return &defined, err
	}
	defined, err := all.Take(names)
	if err != nil {
		return nil, err
	}
	columns, err := defined.Needed(names)
	for _, name := range columns {
		if indexFold(l.columns, name) < 0 {
			l.columns = append(l.columns, name)
		}
	}
	return &defined, err
}

func (l *loading) readFile(ctx context.Context) (err error) {
	opts := l.files.Reading
	opts.Missing = job.SharedCodes(opts)
	opts.Frequency = 0 // each value is matched to the returns by its own date
	opts.To, opts.Threads = l.run.To, l.run.Threads
	opts.ID, opts.Date = cmp.Or(l.id, opts.ID), cmp.Or(l.date, opts.Date)
	opts.Categories, opts.DetectCategories = l.Dummies, true
	opts.KeepMonths = true
	opts.Optional = list.Keep(l.columns, isBuiltIn)
	names := l.columns
	l.path = l.Path
	if l.Path == "" {
		names = list.Keep(names, func(name string) bool { return !isBuiltIn(name) })
		l.path = l.files.Paths()[0]
	} else {
		opts.Table, opts.HeaderRow = l.table, 0
	}
	switch {
	case l.Path == "" && len(names) == 0:
		l.path = ""
		return nil
	case l.Path == "" && cli.Size(l.path) == 0: // a stream cannot be read twice
		return unknown(names[0])
	}
	l.run.Meter.Stage("reading")
	opts.Progress = l.run.Meter.Callback()
	l.found, l.report, err = job.ReadColumns(ctx, l.path, names, opts)
	_, repeated := errors.AsType[*read.DuplicateError](err)
	lacksColumn := errors.Is(err, read.ErrColumns) && !repeated
	switch {
	case l.Path == "" && err == nil && len(l.report.Columns) == 0: // a wide table's values are the returns
		return unknown(names[0])
	case lacksColumn:
		return fmt.Errorf("%w%s", err, hint(names))
	case errors.Is(err, read.ErrNotANumber):
		return fmt.Errorf("%w; name such a code with --missing, or give apm fmb a column of categories in --dummies",
			err)
	case err != nil:
		return job.ReadHint(err, "characteristics-")
	}
	return nil
}

func unknown(name string) error {
	advice := hint([]string{name})
	return cli.Usagef("there is no characteristic %q: give its file with --characteristics%s", name, advice)
}

func hint(names []string) string {
	for _, name := range names {
		if meant := job.Nearest(name, builtInNames); meant != "" && !isBuiltIn(name) {
			return "; did you mean " + meant + "?"
		}
	}
	return "; those that need no file are " + strings.Join(builtInNames, ", ")
}

func (l *loading) describe(in *job.Inputs) {
	if len(l.report.Columns) > 1 { // the reader names only the last
		l.report.Columns[1] = strings.Join(l.inFile, ", ")
	}
	if l.path != "" {
		in.Add("characteristics", l.path, l.report)
		return
	}
	for _, note := range l.report.Notes {
		in.Note(note)
	}
	in.Warn(l.report.Warnings...)
}

// choose returns the named characteristics, each once, with their timing.
func (l *loading) choose(names []string) (signals []engine.Signal, err error) {
	var chosen []string
	for _, c := range l.found {
		if len(names) > 0 && indexFold(names, c.Name) < 0 {
			continue
		}
		isOwn := slices.ContainsFunc(l.own, func(b builtIn) bool { return b.name == c.Name })
		signal := engine.Signal{Characteristic: c, Lag: l.lags.of(c.Name, !isOwn), MaxAge: l.ages.of(c.Name, !isOwn)}
		if isOwn {
			signal.MaxAge = max(signal.MaxAge, 1)
		}
		if indexFold(l.Dummies, c.Name) >= 0 && c.Levels == nil {
			return nil, cli.Usagef("--dummies is for a column of the file, which %s is not", c.Name)
		}
		signals = append(signals, signal)
		chosen = append(chosen, c.Name)
	}
	for _, name := range slices.Concat(l.lags.names, l.ages.names, l.Dummies) {
		if indexFold(chosen, name) < 0 {
			return nil, cli.Usagef("a flag names %s, which is not among the characteristics in use: %s",
				name, strings.Join(chosen, ", "))
		}
	}
	return signals, nil
}

func indexFold(names []string, name string) int {
	return slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(name, other) })
}
