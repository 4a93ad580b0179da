// Package read turns files into panels.
//
// It reads delimited or spaced text, workbooks and Parquet, plain or in gzip,
// zstd or zip: long tables with a row for each stock and period, in any order,
// such as a CRSP export; and wide tables with a column for each series, such as
// Kenneth French's files. What it cannot read with certainty is an error that
// gives the line, and wraps a sentinel if an option settles it.
//
// A file goes through five stages, which job.go runs. Their source files are in parentheses.
//
//  1. Containers and other formats become delimited text (source, zip, workbook, parquet, spaced).
//  2. The header and the first rows say what the columns mean (header, french, columns, layout, recognise).
//  3. Chunks of whole lines are parsed in parallel, with nothing allocated per row
//     (chunks, records, long, wide, numbers, dates, rules).
//  4. The values are put on a calendar (readings, calendar, assemble).
//  5. They are converted and screened (units, finish, screens).
//
// The panel depends on neither the number of threads nor the order of a long table's rows.
package read
