package report

import (
	"io"

	"github.com/apm/apm/internal/report/chart"
)

// A Sheet is a page of any tables and plots, in the style of a result's.
type Sheet struct {
	page    page
	gallery gallery
}

// Title starts the page.
func (s *Sheet) Title(text string) { s.page.title(text) }

// Table adds one, with so many columns aligned to the left. Unless those are all, its first row is a header.
func (s *Sheet) Table(heading string, rows [][]string, left int) {
	s.page.line("%s", heading)
	s.page.table(rows, left)
}

// Plot adds one under the first table.
func (s *Sheet) Plot(caption string, c *chart.Chart) { s.gallery.add(caption, c) }

// WriteHTML writes the page.
func (s *Sheet) WriteHTML(w io.Writer) error {
	if s.gallery.err != nil {
		return s.gallery.err
	}
	return writeHTML(w, "", nil, s.page.withPlots(s.gallery.pictures))
}
