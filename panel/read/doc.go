// Package read turns files into panels.
//
// It reads delimited text, plain or gzip: long tables with a row for each stock
// and period, in any order, such as a CRSP export; and wide tables with a
// column for each series, such as Kenneth French's files. What it cannot read
// with certainty is an error that gives the line.
//
// A file goes through stages, each in a source file of its own: containers and
// encodings (source), the header (header), which vendor's table it is and what
// the columns mean (layout), chunks of whole lines (chunks), records (records),
// values (long, wide), the calendar (calendar), lives (assemble) and units (units).
// Chunks are parsed in parallel, and nothing is allocated per row. The panel
// depends on neither the number of threads nor the order of a long table's rows.
package read
