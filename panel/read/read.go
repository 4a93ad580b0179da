// Package read turns files into panels.
//
// It reads delimited or spaced text, workbooks, Parquet, and the files of Stata, SAS and R, plain or in gzip, zstd,
// bzip2, xz, zip or tar: long tables with a row for each stock and period, in any order, such as a CRSP export; and
// wide tables with a column for each series, such as Kenneth French's files. A path may be a folder or a pattern, whose
// files are read as one table. What it cannot read with certainty is an error that gives the line, and wraps a
// sentinel if an option settles it.
//
// The panel depends on neither the format, the number of threads nor the order of a long table's rows.
//
// The reader itself, with the documentation of [Options] and the other types, is the package
// [github.com/apm/apm/panel/text/read]. This one adds the formats besides text. A program that needs
// none of them can import that path in place of this one, and links far less.
package read

import (
	"context"
	"io"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/formats"
	"github.com/apm/apm/panel/text/read"
)

// Returns reads a file of simple returns.
func Returns(ctx context.Context, path string, opts Options) (*panel.Panel, *Report, error) {
	return read.Returns(ctx, path, opts, formats.All()...)
}

// Factors reads a file of factors or state variables. Unlike returns these may
// be of any size and sign, so fewer codes stand for a missing value.
func Factors(ctx context.Context, path string, opts Options) (*panel.Panel, *Report, error) {
	return read.Factors(ctx, path, opts, formats.All()...)
}

// Yields reads a file of zero-coupon yields, as [read.Yields] describes.
func Yields(ctx context.Context, path string, opts Options) (*panel.Panel, *Report, error) {
	return read.Yields(ctx, path, opts, formats.All()...)
}

// Characteristics reads values that assets have, as [read.Characteristics] describes.
func Characteristics(
	ctx context.Context, path string, names []string, opts Options,
) ([]panel.Characteristic, *Report, error) {
	return read.Characteristics(ctx, path, names, opts, formats.All()...)
}

// ReturnsFrom is [Returns] for a stream. The name is for messages.
func ReturnsFrom(ctx context.Context, name string, r io.Reader, opts Options) (*panel.Panel, *Report, error) {
	return read.ReturnsFrom(ctx, name, r, opts, formats.All()...)
}

// FactorsFrom is [Factors] for a stream. The name is for messages.
func FactorsFrom(ctx context.Context, name string, r io.Reader, opts Options) (*panel.Panel, *Report, error) {
	return read.FactorsFrom(ctx, name, r, opts, formats.All()...)
}

// YieldsFrom is [Yields] for a stream. The name is for messages.
func YieldsFrom(ctx context.Context, name string, r io.Reader, opts Options) (*panel.Panel, *Report, error) {
	return read.YieldsFrom(ctx, name, r, opts, formats.All()...)
}

// Files returns those that a path stands for, as [read.Files] describes.
func Files(path string) ([]string, error) { return read.Files(path) }
