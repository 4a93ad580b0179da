package report

import (
	"errors"
	"fmt"
	"io"

	"github.com/apm/apm/internal/enum"
)

// A Format is a way to write a document.
type Format int

// The formats.
const (
	// Text is aligned tables. The warnings are not part of it.
	Text Format = iota
	// JSON has every digit and every detail, and [Read] opens it.
	JSON
	// CSV has a row for each coefficient and test of each fit, or for each figure of a simulation.
	CSV
	// LaTeX is a document for pdflatex, with booktabs tables. The fits side by side come last.
	LaTeX
	// HTML is one page with its plots inside it, and no script or link.
	HTML
	// Markdown has the tables of Text, as GitHub and pandoc read them.
	Markdown
)

var formatNames = []string{"text", "json", "csv", "latex", "html", "markdown"}

// String returns "text", "json", "csv", "latex", "html" or "markdown".
func (f Format) String() string { return enum.Name(formatNames, f) }

// ParseFormat is the inverse of [Format.String], in any letter case.
func ParseFormat(name string) (Format, error) { return enum.Parse[Format]("format", formatNames, name) }

var (
	errEmpty      = errors.New("it has no fits and no simulation")
	errIncomplete = errors.New("the result is incomplete, or has been edited")
)

// Write writes the document.
func (d *Document) Write(w io.Writer, format Format) (err error) {
	// A style takes for granted the many shapes that a fit always has, and one from an edited file need not.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w (%v)", errIncomplete, cause)
		}
	}()
	if len(d.Fits) == 0 && d.Simulation == nil {
		return fmt.Errorf("cannot write the result: %w", errEmpty)
	}
	if err := d.Table.Check(format); err != nil {
		return err
	}
	switch format {
	case Text:
		return d.page(d.Table.isGiven()).WriteText(w)
	case Markdown:
		return d.writeMarkdown(w)
	case JSON:
		return d.writeJSON(w)
	case CSV:
		return d.writeCSV(w)
	case LaTeX:
		return d.writeLaTeX(w)
	case HTML:
		return d.writeHTML(w)
	}
	return fmt.Errorf("there is no format %v", format)
}

func (d *Document) page(paper bool) *Page {
	p := new(Page)
	for _, part := range d.parts() {
		p.table = d.Table
		if d.Table.Fragment {
			p.layOutFragment(part)
		} else {
			p.layOut(part, paper)
		}
	}
	return p
}
