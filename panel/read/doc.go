// Package read turns files into panels.
//
// It reads delimited or spaced text, workbooks and Parquet, plain or in gzip,
// zstd or zip: long tables with a row for each stock and period, in any order,
// such as a CRSP export; and wide tables with a column for each series, such as
// Kenneth French's files. What it cannot read with certainty is an error that
// gives the line, and wraps a sentinel if an option settles it.
//
// A file goes through stages, each in a source file of its own. Containers and
// other formats become delimited text (source, workbook, parquet, spaced). The
// header and the first rows say what the columns mean (header, french, layout).
// Chunks of whole lines are parsed in parallel, with nothing allocated per row
// (chunks, records, long, wide, numbers, dates, rules). The values are put on a
// calendar (calendar, assemble), and then converted and screened (units, finish).
// The panel depends on neither the number of threads nor the order of a long table's rows.
package read
