package report

import (
	_ "embed"
	"html/template"
	"io"
	"slices"
	"strings"

	"github.com/apm/apm/internal/safe"
)

//go:embed report.html
var htmlSource string

// An element is one of a title, a heading, a note, a table and some plots.
type element struct {
	Title, Heading, Note string
	Head, Body           [][]htmlCell
	Plots                []picture
}

type htmlCell struct {
	Text  string
	Right bool
}

// WriteHTML writes one page with its plots inside it, and no script or link.
func (d *Document) WriteHTML(w io.Writer) error {
	var elements []element
	for _, part := range d.parts() {
		p := new(page)
		part.layOutPart(p, false)
		pictures, err := part.pictures()
		if err != nil {
			return err
		}
		elements = append(elements, p.withPlots(pictures)...)
	}
	var warnings page
	warnings.warnings(d)
	return writeHTML(w, d.Version, warnings.elements(), elements)
}

func writeHTML(w io.Writer, version string, warnings, elements []element) error {
	layout, err := template.New("report").Parse(htmlSource)
	if err != nil {
		return err
	}
	return layout.Execute(w, struct {
		Title, Version     string
		Warnings, Elements []element
	}{elements[0].Title, safe.Text(version), warnings, elements})
}

// withPlots puts them under the title and its facts.
func (p *page) withPlots(pictures []picture) []element {
	own := p.elements()
	return slices.Insert(own, min(2, len(own)), element{Plots: pictures})
}

func (p *page) elements() (elements []element) {
	for i, b := range p.blocks {
		switch line := strings.TrimSpace(b.text); {
		case b.rows != nil:
			rows, left := b.grid()
			cells := converted(rows, func(row []string) (cells []htmlCell) {
				for j, text := range row {
					cells = append(cells, htmlCell{text, j >= left})
				}
				return cells
			})
			elements = append(elements, element{Head: cells[:b.headers], Body: cells[b.headers:]})
		case b.title:
			elements = append(elements, element{Title: line})
		case p.heads(i) && line != "":
			elements = append(elements, element{Heading: line})
		case line != "":
			elements = append(elements, element{Note: line})
		}
	}
	return elements
}
