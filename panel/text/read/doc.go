// Package read turns text into panels. It is the package [github.com/apm/apm/panel/read] without the
// libraries for compression, workbooks and Parquet, for a program that should stay small.
//
// It reads delimited or spaced text: long tables with a row for each stock and period, in any order, such as a
// CRSP export; and wide tables with a column for each series, such as Kenneth French's files. A path may be a folder
// or a pattern, whose files are read as one table. For compressed text, give [ReturnsFrom] a reader that expands it.
// What it cannot read with certainty is an error that gives the line, and wraps a sentinel if an option settles it.
//
// The panel depends on neither the number of threads nor the order of a long table's rows.
//
// The functions' last argument is how the full package adds its formats. Leave it out.
package read

// For a reader of the code. A table goes through five stages, which job.go runs. Their files are in parentheses.
//
//  1. Each file's containers are unwrapped, to delimited text or to typed columns (files, members, decode, spaced).
//  2. Its header and first rows say what the columns mean. The header is found (header, top, block, quotes, across,
//     french), then what its names leave open (datecolumn, infer), and then the layout (sheet, layout, recognise).
//  3. Workers take turns to get batches of rows, and make a part of each (dealer, chunks, records, typed). One path
//     then serves every format: ids and dates are numbered, and the rules go over columns of numbers (long, rows,
//     wide). Text that is sorted by stock has a faster way to the same part (lane). Nothing is allocated per row.
//  4. The values are put on a calendar (readings, calendar), and become lives. Those that are in order stay where they
//     were parsed (assemble), and those of a file in any other order go straight to their places (scatter).
//  5. They are converted and screened (curves, units, finish, screens).
