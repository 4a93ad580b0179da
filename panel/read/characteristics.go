package read

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/apm/apm/panel"
)

// Characteristics reads values that assets have, exactly as given. The file may be
//
//   - a table with a row for each asset and no dates, whose values do not change,
//   - a long table with a row for each asset and date, or
//   - a wide table with a column for each asset, which holds one characteristic.
//
// names picks the columns, by default all, or names a wide table's values. Of the options it
// reads those of the columns, the table, the frequency (taking last values), and the text.
func Characteristics(
	ctx context.Context, path string, names []string, opts Options,
) ([]panel.Characteristic, *Report, error) {
	opts = Options{
		ID:          opts.ID,
		Date:        opts.Date,
		Table:       opts.Table,
		Units:       Decimal,
		Frequency:   opts.Frequency,
		Aggregate:   LastValue,
		DateFormat:  opts.DateFormat,
		DecimalMark: opts.DecimalMark,
		Encoding:    opts.Encoding,
		Threads:     opts.Threads,
	}
	j := &job{name: path, Options: opts, anyColumn: true}
	found, dated, err := j.readUndated(names)
	if err != nil {
		return nil, nil, j.locate(err)
	}
	if dated == nil {
		return found, &j.report, nil
	}
	return readDated(ctx, path, dated, names, opts)
}

// readDated reads the file once for each characteristic, and returns the last report.
func readDated(
	ctx context.Context, path string, h *header, names []string, opts Options,
) (found []panel.Characteristic, report *Report, err error) {
	id := h.column(orNamed(opts.ID, idColumns))
	long := id >= 0
	switch {
	case !long && len(names) > 1:
		return nil, nil, fmt.Errorf("%s: %w: a wide table holds one characteristic, and %d are named",
			path, ErrColumns, len(names))
	case !long && len(names) == 0:
		names = []string{"characteristic"}
	case len(names) == 0:
		names = slices.DeleteFunc(slices.Clone(h.names), func(name string) bool {
			return name == "" || name == h.names[id] || strings.EqualFold(name, opts.Date) || isDateName(name)
		})
	}
	if len(names) == 0 {
		return nil, nil, fmt.Errorf("%s: %w: it has none besides the asset and the date", path, ErrColumns)
	}
	for _, name := range names {
		if long {
			opts.Value = name
		}
		j := &job{name: path, Options: opts, letters: true}
		c := panel.Characteristic{Name: name}
		c.ByPeriod, report, err = j.file(ctx)
		if err != nil {
			return nil, nil, err
		}
		found = append(found, c)
	}
	return found, report, nil
}
