package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/panel"
)

const sampleCommands = `The files are simulated. Try:

    cd %s
    apm inspect stocks.csv
    apm sdf --returns stocks.csv --factors factors.csv --model Mkt-RF,SMB,HML,RMW,CMA
    apm twopass --returns stocks.csv --factors factors.csv --model Mkt-RF,SMB,HML,RMW,CMA --method wls
    apm dapm --returns dynamic.csv --factors states.csv --risk Mkt-RF,SMB --forecast DY --betas kernel
    apm term --yields yields.csv --model gaussian --format html --out term.html
`

func (f *demoFlags) writeSamples(cmd *cobra.Command) error {
	if cmd.Flags().NArg() > 0 || slices.ContainsFunc([]string{"format", "out", "from", "to"}, cmd.Flags().Changed) {
		return cli.Usagef("--write takes only --seed and --stocks, and writes the files of every estimator")
	}
	if !cmd.Flags().Changed("stocks") {
		f.market.Assets = 3000
	}
	samples := []struct{ demo, main, header, factors string }{
		{"sdf", "stocks.csv", "permno,date,ret", "factors.csv"}, {"dapm", "dynamic.csv", "permno,date,ret", "states.csv"}, {"term", "yields.csv", "months,date,yield", ""},
	}
	for _, s := range samples {
		for _, name := range []string{s.main, s.factors} {
			if _, err := os.Lstat(filepath.Join(f.folder, name)); name != "" && err == nil {
				return fmt.Errorf("%s exists already; choose another folder", filepath.Join(f.folder, name))
			}
		}
	}
	if err := os.MkdirAll(f.folder, 0o777); err != nil {
		return err
	}
	for _, s := range samples {
		m, err := f.simulate(cmd.Context(), s.demo)
		if err == nil {
			err = cli.Write(filepath.Join(f.folder, s.main), nil, func(w io.Writer) error { return writeLong(w, s.header, m.Returns) })
		}
		if err == nil && s.factors != "" {
			err = cli.Write(filepath.Join(f.folder, s.factors), nil, func(w io.Writer) error { return writeWide(w, m.Factors) })
		}
		if err != nil {
			return err
		}
	}
	_, err := fmt.Fprintf(cmd.OutOrStdout(), sampleCommands, quoted(f.folder))
	return err
}

func writeLong(w io.Writer, header string, p *panel.Panel) error {
	_, err := fmt.Fprintln(w, header)
	for i, calendar := 0, p.Periods(); i < p.Len(); i++ {
		s := p.Series(i)
		for t := 0; err == nil && t < len(s.Values); t++ {
			if !math.IsNaN(s.Values[t]) {
				_, err = fmt.Fprintf(w, "%s,%v,%.6f\n", s.Name, calendar[s.Start+t], s.Values[t])
			}
		}
	}
	return err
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
