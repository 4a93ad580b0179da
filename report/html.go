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
	// A number that is aligned on its point has the rest in Tail, and takes two cells. Span is for a header above it.
	Pointed bool
	Tail    string
	Span    bool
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
		p := Page{table: d.Table}
		if err := whole.addPart(&p, part); err != nil {
			return err
		}
	}
	return whole.write(w)
}

// WriteHTML writes one page with its plots inside it, and no script or link.
func (p *Page) WriteHTML(w io.Writer) error {
	var whole htmlPage
	if err := whole.add(p, factsEnd); err != nil {
		return err
	}
	return whole.write(w)
}

// factsEnd is the number of elements that open a page: its title and its facts.
const factsEnd = 2

// addPart has the main table first, then the plots, and then the other tables.
func (h *htmlPage) addPart(p *Page, d *Document) error {
	p.style = d.style()
	p.layOutOwn(d)
	p.layOutRun(d)
	paper := Page{style: p.style, table: p.table}
	isLast := func(b block) bool { return b.headers > 0 } // of the opening, if the first fit's own table ends that
	if len(d.Fits) > 1 && p.style.Best(d) == nil || p.table.isGiven() {
		paper.sideBySide(d)
		isLast = func(b block) bool { return b.rows != nil }
	}
	at := len(p.blocks)
	if last := slices.IndexFunc(p.blocks, isLast); last >= 0 {
		at = last + 1
	}
	opening := Page{blocks: slices.Concat(p.blocks[:at], paper.blocks)}
	p.blocks = slices.Concat(opening.blocks, p.blocks[at:])
	p.draw(d)
	return h.add(p, len(opening.elements()))
}

// add puts the plots of a page after so many elements.
func (h *htmlPage) add(p *Page, plotsAt int) error {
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
	elements = slices.Insert(elements, min(plotsAt, len(elements)), plots)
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
			for _, note := range b.notes {
				elements = append(elements, element{Note: note})
			}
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
			c := htmlCell{Text: text, Right: j >= left}
			if b.pointed && c.Right && i < b.headers {
				c.Span = true
			} else if b.pointed && c.Right {
				c.Pointed = true
				c.Text, c.Tail = splitAtPoint(text)
			}
			cells[i] = append(cells[i], c)
		}
	}
	return element{Head: cells[:b.headers], Body: cells[b.headers:]}
}
