package report

import (
	_ "embed"
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"

	"github.com/apm/apm/internal/safe"
)

//go:embed report.html
var htmlSource string

// An htmlPage is what the template is given.
type htmlPage struct {
	Title, Version     string
	Warnings, Elements []element
}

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

// A picture is a plot in an image, in which a browser runs nothing.
type picture struct {
	Caption string
	Source  template.URL
}

func (d *Document) writeHTML(w io.Writer) error {
	var warnings Page
	warnings.warnings(d)
	whole := htmlPage{Version: safe.Text(d.Version), Warnings: warnings.elements()}
	for _, part := range d.parts() {
		var p Page
		p.layOut(part, false)
		p.draw(part)
		if err := whole.add(&p); err != nil {
			return err
		}
	}
	return whole.write(w)
}

// WriteHTML writes one page with its plots inside it, and no script or link.
func (p *Page) WriteHTML(w io.Writer) error {
	var whole htmlPage
	if err := whole.add(p); err != nil {
		return err
	}
	return whole.write(w)
}

// add puts the plots of a page under its title and its facts.
func (h *htmlPage) add(p *Page) error {
	var plots element
	for _, plot := range p.plots {
		svg, err := plot.chart.SVG()
		if err != nil {
			return fmt.Errorf("cannot plot %q: %w", plot.caption, err)
		}
		source := template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(svg))
		plots.Plots = append(plots.Plots, picture{safe.Text(plot.caption), source})
	}
	elements := p.elements()
	elements = slices.Insert(elements, min(2, len(elements)), plots)
	h.Elements = append(h.Elements, elements...)
	return nil
}

func (h *htmlPage) write(w io.Writer) error {
	layout, err := template.New("report").Parse(htmlSource)
	if err != nil {
		return err
	}
	h.Title = h.Elements[0].Title
	return layout.Execute(w, h)
}

func (p *Page) elements() (elements []element) {
	for i, b := range p.blocks {
		line := strings.TrimSpace(b.text)
		switch {
		case b.rows != nil:
			elements = append(elements, b.htmlTable())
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

func (b block) htmlTable() element {
	rows, left := b.grid()
	cells := make([][]htmlCell, len(rows))
	for i, row := range rows {
		for j, text := range row {
			cells[i] = append(cells[i], htmlCell{Text: text, Right: j >= left})
		}
	}
	return element{Head: cells[:b.headers], Body: cells[b.headers:]}
}
