package read

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/source"
)

// Characteristics reads values that assets have, exactly as given. The file may be
//
//   - a table with a row for each asset and no dates, whose values do not change,
//   - a long table with a row for each asset and date, or
//   - a wide table with a column for each asset, which holds one characteristic.
//
// names picks the columns, by default all, or names a wide table's values. All are read in one pass. Of the options it
// reads those of the columns, the table, the frequency (taking last values), the sample, the text and the running.
func Characteristics(
	ctx context.Context, path string, names []string, opts Options, formats ...source.Format,
) ([]panel.Characteristic, *Report, error) {
	j := newJob(path, formats, Options{
		ID:            opts.ID,
		Date:          opts.Date,
		Table:         opts.Table,
		Units:         Decimal,
		Frequency:     opts.Frequency,
		Aggregate:     LastValue,
		DateFormat:    opts.DateFormat,
		DecimalMark:   opts.DecimalMark,
		Encoding:      opts.Encoding,
		HeaderRow:     opts.HeaderRow,
		TwoDigitYears: opts.TwoDigitYears,
		Missing:       opts.Missing,
		Repeats:       opts.Repeats,
		FirstRows:     opts.FirstRows,
		From:          opts.From,
		To:            opts.To,
		Threads:       opts.Threads,
		Progress:      opts.Progress,

		Optional:         opts.Optional,
		Categories:       opts.Categories,
		DetectCategories: opts.DetectCategories,
		KeepMonths:       opts.KeepMonths,
	})
	j.characteristics = true
	j.wanted = slices.Clone(names)
	first, err := j.openFirst()
	defer j.closeAll(first)
	if err != nil {
		return nil, nil, err
	}
	found, err := j.readCharacteristics(ctx, first)
	if err != nil {
		return nil, nil, locate(err, j.name)
	}
	return found, &j.report, nil
}

func (j *job) readCharacteristics(ctx context.Context, first *sheet) ([]panel.Characteristic, error) {
	h, err := j.peekHeader(first)
	if err != nil {
		return nil, err
	}
	if h == nil {
		return j.readUndated(first)
	}
	if !j.dropAbsent(h, h.series != nil || h.column(j.idNames()) < 0) {
		return nil, nil
	}
	if err := j.nameCharacteristics(h, first); err != nil {
		return nil, err
	}
	b, err := j.parse(ctx, first)
	if err != nil {
		return nil, err
	}
	return j.buildCharacteristics(ctx, b)
}

// dropAbsent takes from the wanted names the optional ones that a table lacks, and reports whether any work is left.
// A wide table has the one that is not optional, or else the first.
func (j *job) dropAbsent(h *header, isWide bool) bool {
	if len(j.wanted) == 0 {
		return true
	}
	first := j.wanted[:1]
	j.wanted = list.Keep(j.wanted, func(name string) bool {
		return indexFold(j.Optional, name) < 0 || !isWide && h.has(name)
	})
	if isWide && len(j.wanted) == 0 {
		j.wanted = first
	}
	return len(j.wanted) > 0
}

// unnamedCharacteristic is the name of a wide table's values, if the caller gives none.
const unnamedCharacteristic = "characteristic"

// nameCharacteristics settles which are wanted, and for a long table that they are its values.
func (j *job) nameCharacteristics(h *header, s *sheet) error {
	id := h.column(j.idNames())
	if h.series != nil {
		id = -1
	}
	switch {
	case id < 0 && len(j.wanted) > 1:
		return fmt.Errorf("%w: a wide table holds one characteristic, and %d are named", ErrColumns, len(j.wanted))
	case id < 0 && len(j.Categories) > 0:
		return fmt.Errorf("%w: categories need a long table, or one with a row for each asset", ErrFormat)
	case id < 0 && len(j.wanted) == 0:
		j.wanted = []string{unnamedCharacteristic}
	case len(j.wanted) == 0:
		stored := h.names[:len(h.names)-len(s.partitions)]
		j.wanted = list.Keep(stored, func(name string) bool {
			isID := name == h.names[id] || indexFold(j.idParts(), name) >= 0
			return name != "" && !isID && !strings.EqualFold(name, cmp.Or(j.Date, j.dateColumn)) && !isDateName(name)
		})
	}
	if len(j.wanted) == 0 {
		return fmt.Errorf("%w: it has none besides the asset and the date", ErrColumns)
	}
	if id >= 0 {
		j.Value = j.wanted[len(j.wanted)-1] // which the report names
		j.asked.Value = j.Value
	}
	return nil
}

// findCharacteristics sets the columns of a long table's fields.
func (j *job) findCharacteristics(h *header, l *layout) error {
	l.values = nil
	for _, name := range j.wanted {
		column := h.named(name)
		switch {
		case column < 0:
			return noSuchColumn(ErrColumns, name, h)
		case indexFold(h.names[column+1:], name) >= 0:
			return repeatedColumn(h.names[column])
		}
		l.values = append(l.values, column)
	}
	return nil
}

// buildCharacteristics gives each field to a worker. The report has the notes of the last.
func (j *job) buildCharacteristics(ctx context.Context, b *builder) ([]panel.Characteristic, error) {
	defer b.shelf.close()
	found := make([]panel.Characteristic, len(j.wanted))
	reports := make([]*Report, len(found))
	err := parallel.For(ctx, j.Threads, len(found), func(_, field int) (err error) {
		own := j.another(j.name)
		own.lead = b.layout.long && strings.EqualFold(j.wanted[field], leadColumn)
		own.report.Units = Decimal
		reports[field] = &own.report
		found[field].Name = j.wanted[field]
		found[field].ByPeriod, err = own.buildField(ctx, b, field)
		if c := b.layout.categoriesOf(field); c != nil && err == nil {
			c.renumber(&found[field])
		}
		if err != nil && len(found) > 1 {
			return inColumn(err, j.wanted[field])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	for _, r := range reports {
		j.report.Repeated = max(j.report.Repeated, r.Repeated)
	}
	j.adopt(reports[len(reports)-1])
	return found, nil
}

func (j *job) buildField(ctx context.Context, b *builder, field int) (*panel.Panel, error) {
	values, err := j.buildValues(ctx, b, field)
	if err != nil {
		return nil, err
	}
	return j.finish(values, levels{})
}

// inColumn says which of several an error is about, unless it says where it is.
func inColumn(err error, name string) error {
	if _, located := errors.AsType[locatedError](err); located {
		return err
	}
	return fmt.Errorf("column %.40s: %w", name, err)
}
