package read

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// A job is the reading of one table, which may be in several files.
type job struct {
	Options // Table is cleared once it has been used
	*request
	name string

	// These are found on the way.
	report        Report
	dates         dateReader
	days          []panel.Period // that all the files have, if only those are to stay
	dateColumn    string         // of characteristics, if it was found by its values
	lead          bool           // each row has the next period's return
	fromCRSP      bool           // the stocks are PERMNOs
	holdsReturns  bool           // the vendor's factors are all returns
	datedByFolder bool           // as in date=2020-01-31/data.csv, so the header may name no date
}

// A request is what the files of a table share.
type request struct {
	asked   Options
	formats []source.Format
	// At most one of these holds. Otherwise the file has factors.
	returns, yields, characteristics bool
	wanted                           []string // the characteristics
	// categories has those of each, or nil for numbers. The first file decides.
	categories    []*categories
	categoriesSet sync.Once
	// These two are zero for the defaults. Tests make them small.
	chunkSize int
	pageShift uint

	paths []string
	// The paths are an archive's members, if it has several.
	archive *sheet
	members map[string]source.Member
	// sharedDepth counts the names at the end that all the paths share.
	sharedDepth int
	sharedNames sync.Once

	progress    progress
	encoding    encoding.Encoding
	codes       missingCodes
	legacyNames atomic.Bool // a name was not UTF-8
}

func newRequest(formats []source.Format, opts Options) *request {
	return &request{asked: opts, formats: formats, progress: progress{report: opts.Progress}}
}

func newJob(name string, formats []source.Format, opts Options) *job {
	return newRequest(formats, opts).another(name)
}

// another returns a job for the same request, which has found nothing yet.
func (r *request) another(name string) *job {
	j := &job{Options: r.asked, request: r, name: name}
	j.dates.format = j.DateFormat
	j.dates.century = j.TwoDigitYears
	j.Prices = j.Prices && r.returns
	return j
}

func (j *job) note(format string, args ...any) {
	j.report.Notes = append(j.report.Notes, fmt.Sprintf(format, args...))
}

func (j *job) warn(format string, args ...any) {
	j.report.Warnings = append(j.report.Warnings, j.name+": "+fmt.Sprintf(format, args...))
}

// noteFormat records a container or encoding, inside those recorded so far.
func (j *job) noteFormat(name string) { j.report.Format = append(j.report.Format, name) }

func (j *job) noteRule(rule Rule) { j.report.Rules = append(j.report.Rules, rule) }

// adopt adds what another job's report says and this one does not.
func (j *job) adopt(other *Report) {
	j.report.Format = list.AddNew(j.report.Format, other.Format...)
	j.report.Notes = list.AddNew(j.report.Notes, other.Notes...)
	j.report.Warnings = list.AddNew(j.report.Warnings, other.Warnings...)
}

// settle checks the options, and sets what follows from them.
func (j *job) settle() (err error) {
	if err := j.checkScreens(); err != nil {
		return err
	}
	if err := j.checkShift(); err != nil {
		return err
	}
	switch {
	case j.TwoDigitYears != 0 && (j.TwoDigitYears < firstYear || j.TwoDigitYears > lastYear-99):
		return fmt.Errorf("%w: years of two digits must count from one such as 1950, not %d",
			panel.ErrInvalid, j.TwoDigitYears)
	case j.CommonDays && j.Shift != 0:
		return fmt.Errorf("%w: returns cannot be both shifted and matched by day", panel.ErrInvalid)
	case j.HeaderRow < 0 || j.HeaderRow > maxPreamble:
		return fmt.Errorf("%w: the header's row must be from 1 to %d", panel.ErrInvalid, maxPreamble)
	case j.Repeats < RefuseRepeats || j.Repeats > MeanRepeat:
		return fmt.Errorf("%w: there is no rule for repeats %v", panel.ErrInvalid, j.Repeats)
	}
	j.codes.set(j.Missing)
	j.encoding, err = htmlindex.Get(cmp.Or(j.Encoding, "windows-1252"))
	if err != nil {
		return fmt.Errorf("unknown encoding %q: name one such as windows-1251 or shift_jis", j.Encoding)
	}
	return nil
}

// openFirst finds the files that the job's name stands for, and unwraps the first.
func (j *job) openFirst() (*sheet, error) {
	paths, err := Files(j.name)
	if err != nil {
		return nil, err
	}
	if err := j.settle(); err != nil {
		return nil, locate(err, j.name)
	}
	j.paths = paths
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			j.progress.total += info.Size()
		}
	}
	if len(paths) > 1 {
		j.note("its %d files are read as one table", len(paths))
	}
	first, err := j.open(paths[0], paths[0] != j.name)
	if err != nil {
		return nil, err
	}
	return j.openMembers(first)
}

func (j *job) files(ctx context.Context) (*panel.Panel, *Report, error) {
	first, err := j.openFirst()
	defer j.closeAll(first)
	if err != nil {
		return nil, nil, err
	}
	return j.result(j.read(ctx, first))
}

func (j *job) stream(ctx context.Context, r io.Reader) (*panel.Panel, *Report, error) {
	if err := j.settle(); err != nil {
		return j.result(nil, err)
	}
	only := &sheet{name: j.name}
	j.paths = []string{j.name}
	if err := j.unwrap(only, r); err != nil {
		return j.result(nil, err)
	}
	first, err := j.openMembers(only)
	if err != nil {
		return j.result(nil, err)
	}
	return j.result(j.read(ctx, first))
}

func (j *job) result(p *panel.Panel, err error) (*panel.Panel, *Report, error) {
	if err != nil {
		return nil, nil, locate(err, j.name)
	}
	return p, &j.report, nil
}

// read runs the stages after the first.
func (j *job) read(ctx context.Context, first *sheet) (*panel.Panel, error) {
	b, err := j.parse(ctx, first)
	if err != nil {
		return nil, err
	}
	values, err := j.buildValues(ctx, b, returnField)
	if err != nil {
		return nil, err
	}
	known, err := j.buildLevels(ctx, b)
	if err != nil {
		return nil, err
	}
	b.shelf.close()
	return j.finish(values, known)
}

// parse reads all the rows, and puts them on a calendar.
func (j *job) parse(ctx context.Context, first *sheet) (*builder, error) {
	if err := j.checkMembers(first, j.study(first)); err != nil {
		return nil, locate(err, first.name)
	}
	parse := parseWide
	if first.long {
		parse = parseLong
	}
	cells, err := parse(ctx, &dealer{job: j, first: first, paths: j.paths[1:], workers: parallel.Workers(j.Threads)})
	if err != nil {
		return nil, err
	}
	j.noteCodes()
	if j.legacyNames.Load() && j.Encoding == "" {
		j.warn("some names are not UTF-8, and are read as Windows-1252; give the encoding if they look wrong")
	}
	return j.newBuilder(ctx, cells, first.layout)
}

// buildValues returns the series of a field that were asked for, in decimal units.
func (j *job) buildValues(ctx context.Context, b *builder, field int) (*panel.Panel, error) {
	f := b.calendar[0].Frequency()
	if j.lead && f != panel.Monthly {
		return nil, fmt.Errorf("%w: %s is a monthly return, but the dates are %v", panel.ErrFrequency, leadColumn, f)
	}
	series, repeats, err := b.lives(ctx, field)
	if err != nil {
		return nil, err
	}
	j.noteRepeats(repeats)
	if j.Prices && b.layout.numbered {
		crspPrices(series)
	}
	series, err = j.selectSeries(series, b.layout)
	if err != nil {
		return nil, err
	}
	if err := j.toDecimal(series, f); err != nil {
		return nil, err
	}
	j.noteShift(f)
	values, err := j.newPanel(j.shift(b.calendar), series)
	if err != nil {
		return nil, err
	}
	if j.returns && j.report.Excess && !j.Prices {
		values = values.AsExcess()
	}
	return values, nil
}
