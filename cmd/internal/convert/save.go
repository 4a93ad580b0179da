package convert

import (
	"bufio"
	"cmp"
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/cmd/internal/cli/table"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// A rereading is what the reader makes of the output.
type rereading struct {
	panel  *panel.Panel
	report *read.Report
	err    error
}

// save writes the content, and reads it again as any command would. The reader judges units and frequencies
// by the values, so only the reader can say whether it gets the same panel.
func (f *flags) save(cmd *cobra.Command, c *content) (again rereading, err error) {
	ctx := cmd.Context()
	if isStream(f.out) {
		err = cli.Write(f.out, cmd.OutOrStdout(), func(w io.Writer) (err error) {
			again, err = f.stream(ctx, w, c)
			return err
		})
		return again, err
	}
	fill := func(w *table.Writer) error { return c.write(ctx, w) }
	if err := table.Save(f.out, nil, f.reading.Threads, fill); err != nil {
		return again, err
	}
	again.panel, again.report, again.err = job.ReadFile(ctx, f.role, f.out, f.plainly())
	return again, nil
}

// stream is save for an output that must be read as it goes by.
func (f *flags) stream(ctx context.Context, w io.Writer, c *content) (rereading, error) {
	source, pipe := io.Pipe()
	done := make(chan rereading)
	go func() {
		var again rereading
		again.panel, again.report, again.err = job.ReadStream(ctx, f.role, "the output", source, f.plainly())
		_, _ = io.Copy(io.Discard, source) // the reader may stop early, and the writer must not
		done <- again
	}()
	both := bufio.NewWriterSize(io.MultiWriter(w, pipe), 1<<20)
	opts := table.Options{Parquet: cli.IsParquet(f.out), Threads: f.reading.Threads}
	err := table.Encode(both, opts, func(t *table.Writer) error { return c.write(ctx, t) })
	if err == nil {
		err = both.Flush()
	}
	err = cmp.Or(err, pipe.Close())
	return <-done, err
}

// plainly returns the options of a command that is given no flag for reading.
func (f *flags) plainly() read.Options {
	return read.Options{Threads: f.reading.Threads, KeepSizes: f.reading.KeepSizes}
}
