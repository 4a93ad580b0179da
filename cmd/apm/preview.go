package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/report"
)

// A preview is the first rows of a file, as the reader split them.
type preview struct {
	file string
	rows [][]string
}

// refuse adds any advice to a reader's error, and shows the file's first rows, so that a user sees what it needs.
func (f *inspectFlags) refuse(cmd *cobra.Command, err error) error {
	at := slices.IndexFunc(f.previews, func(p preview) bool {
		rest, names := strings.CutPrefix(err.Error(), p.file)
		return names && strings.IndexAny(rest, ":,") == 0
	})
	if len(f.previews) == 0 || cmd.Context().Err() != nil {
		return job.ReadHint(err, "")
	}
	return errors.Join(job.ReadHint(err, ""), f.previews[max(at, 0)].page().WriteText(cmd.ErrOrStderr()))
}

func (p preview) page() *report.Page {
	const mostColumns, widest = 8, 20
	const width = 2 + mostColumns + 1 // with the line's number before, and the count of the rest after
	var rows [][]string
	for i, cells := range p.rows {
		row := []string{"", strconv.Itoa(i + 1)}
		for _, text := range cells[:min(len(cells), mostColumns)] {
			row = append(row, fmt.Sprintf("| %.*s", widest, text))
		}
		if more := len(cells) - mostColumns; more > 0 {
			row = append(row, fmt.Sprintf("| and %d more", more))
		}
		rows = append(rows, list.Extend(row, width))
	}
	page := new(report.Page)
	page.Section("The first rows of %s, as they are split", p.file)
	page.Table(rows, width)
	return page
}
