package main

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/panel"
)

func (f *demoFlags) writeSamples(cmd *cobra.Command) error {
	if cmd.Flags().NArg() > 0 || slices.ContainsFunc([]string{"format", "out", "from", "to"}, cmd.Flags().Changed) {
		return cli.Usagef("--write takes only --seed and --stocks, and writes the files of every estimator")
	}
	if !cmd.Flags().Changed("stocks") {
		f.market.Assets = 3000
	}
	if err := f.checkFolder(); err != nil {
		return err
	}
	if err := os.MkdirAll(f.folder, 0o777); err != nil {
		return err
	}
	commands := []string{"cd " + job.Quoted(f.folder), "apm inspect " + job.DemoStocks.Main}
	written := map[job.DemoFiles]bool{}
	for _, family := range f.families {
		demo := family.Demo
		commands = append(commands, demo.Try)
		if written[demo.Files] {
			continue
		}
		written[demo.Files] = true
		if err := f.writeFiles(cmd.Context(), demo); err != nil {
			return err
		}
	}
	const indent = "\n    "
	_, err := fmt.Fprintln(cmd.OutOrStdout(), "The files are simulated. Try:\n"+indent+strings.Join(commands, indent))
	return err
}

// checkFolder refuses to overwrite anything.
func (f *demoFlags) checkFolder() error {
	for _, family := range f.families {
		for _, name := range []string{family.Demo.Files.Main, family.Demo.Files.Factors} {
			path := filepath.Join(f.folder, name)
			if _, err := os.Lstat(path); name != "" && err == nil {
				return fmt.Errorf("%s exists already; choose another folder", path)
			}
		}
	}
	return nil
}

func (f *demoFlags) writeFiles(ctx context.Context, demo *job.Demo) error {
	data, err := demo.Simulate(ctx, f.market)
	if err != nil {
		return err
	}
	long := func(w io.Writer) error { return writeLong(w, demo.Files.Header, data.Returns) }
	if err := cli.Write(filepath.Join(f.folder, demo.Files.Main), nil, long); err != nil {
		return err
	}
	if demo.Files.Factors == "" {
		return nil
	}
	wide := func(w io.Writer) error { return writeWide(w, data.Factors) }
	return cli.Write(filepath.Join(f.folder, demo.Files.Factors), nil, wide)
}

func writeLong(w io.Writer, header string, p *panel.Panel) error {
	if _, err := fmt.Fprintln(w, header); err != nil {
		return err
	}
	calendar := p.Periods()
	for i := range p.Len() {
		s := p.Series(i)
		for t, x := range s.Values {
			if math.IsNaN(x) {
				continue
			}
			if _, err := fmt.Fprintf(w, "%s,%v,%.6f\n", s.Name, calendar[s.Start+t], x); err != nil {
				return err
			}
		}
	}
	return nil
}

func writeWide(w io.Writer, p *panel.Panel) error {
	text := []byte("date," + strings.Join(p.Names(), ","))
	for t, period := range p.Periods() {
		text = fmt.Appendf(text, "\n%v", period)
		for i := range p.Len() {
			text = fmt.Appendf(text, ",%.6f", p.Series(i).At(t))
		}
	}
	_, err := w.Write(append(text, '\n'))
	return err
}
