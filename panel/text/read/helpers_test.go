package read

import (
	"context"
	"io"

	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/internal/formats"
)

// These read as the full package does.

func returnsFrom(ctx context.Context, name string, r io.Reader, opts Options) (*panel.Panel, *Report, error) {
	return ReturnsFrom(ctx, name, r, opts, formats.All()...)
}

func factorsFrom(ctx context.Context, name string, r io.Reader, opts Options) (*panel.Panel, *Report, error) {
	return FactorsFrom(ctx, name, r, opts, formats.All()...)
}

func yieldsFrom(ctx context.Context, name string, r io.Reader, opts Options) (*panel.Panel, *Report, error) {
	return YieldsFrom(ctx, name, r, opts, formats.All()...)
}
