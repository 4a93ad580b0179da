package bench

import (
	"github.com/apm/apm/bench/internal/forms"
	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/peers"
)

// formMemory is what the SDF job may take on any form of the full market, in bytes.
const formMemory = 160e6

// formWriters are all that a run may have had.
var formWriters = []string{peers.Polars, peers.DuckDB, forms.OwnWriter}

func (l *ratioList) peak(name string) float64 { return l.median(measurement{name, measure.PeakBytes}) }

// addForms sets the SDF job on each form of the market against its yardstick, and against the limit on memory.
func (l *ratioList) addForms() {
	add := func(what, form, against string, theirs, target float64) {
		ours := "Form/" + form + "/apm"
		l.add(what+", against "+against, theirs, l.took(ours), target)
		l.add(what+", against 160 MB", formMemory, l.peak(ours), 1)
	}
	againstPolars := func(what, form string, target float64) {
		add(what, form, "polars' read alone", l.took("Form/"+form+"/"+peers.Polars), target)
	}
	againstPlain := func(what, form string, target float64) {
		add(what, form, "CSV by stock", l.took("Form/csv/apm"), target)
	}

	againstPolars("CSV by stock", "csv", 1)
	for _, writer := range formWriters {
		againstPlain("CSV by date from "+writer, forms.CSVByDate.By(writer), 1/1.5)
	}
	againstPlain("CSV with the paper's screens", "csv-screens", 1/1.5)
	againstPlain("CSV with those, and winsorized", "csv-winsorized", 1/2.0)
	for _, writer := range formWriters {
		againstPolars("Parquet from "+writer, forms.Parquet.By(writer), 1)
		againstPolars("Parquet by date from "+writer, forms.ParquetByDate.By(writer), 1/1.25)
	}
	inflation := min(l.took("Form/gzip/inflate=stdlib"), l.took("Form/gzip/inflate=klauspost"))
	add("gzip", "gzip", "the faster inflate alone", inflation, 1/1.1)
}

// addLargeForms is for ten times the market, and for characteristics.
func (l *ratioList) addLargeForms() {
	growth := func(what, form string) {
		what += ", ten times the stocks, against "
		once, tenTimes := "Large/"+form+"/x1", "Large/"+form+"/x10"
		l.add(what+"ten runs", 10*l.took(once), l.took(tenTimes), 1)
		l.add(what+"ten times the memory", 10*l.peak(once), l.peak(tenTimes), 1)
	}
	for _, writer := range formWriters {
		growth("CSV by date from "+writer, forms.CSVByDate.By(writer))
		growth("Parquet from "+writer, forms.Parquet.By(writer))
	}

	characteristics := func(what, form string) {
		what = "Characteristics, " + what + ", against "
		name := "Large/characteristics/" + form
		l.addTimes(what+"polars' read", name+"/"+peers.Polars, name+"/apm", 1)
		bytesPerRow := l.median(measurement{name + "/apm", measure.BytesPerRow})
		l.add(what+"8 bytes a value", 8*market.Characteristics, bytesPerRow, 1/1.3)
	}
	characteristics("CSV by stock", "csv")
	for _, writer := range formWriters {
		characteristics("Parquet by date from "+writer, forms.ParquetByDate.By(writer))
	}
}
