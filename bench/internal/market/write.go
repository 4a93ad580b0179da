package market

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/panel"
)

// crspHeader has the columns of a legacy CRSP export.
const crspHeader = "PERMNO,date,SHRCD,EXCHCD,PRC,RET,SHROUT\n"

// A writer keeps its first error until it is flushed, so that no single write need be checked.
type writer struct{ *bufio.Writer }

func (w writer) printf(format string, args ...any) { _, _ = fmt.Fprintf(w, format, args...) }

func (w writer) put(line []byte) { _, _ = w.Write(line) }

// A file is a writer that must be closed.
type file struct {
	writer
	disk *os.File
}

func create(path string) (file, error) {
	disk, err := os.Create(path)
	if err != nil {
		return file{}, err
	}
	return file{writer: writer{bufio.NewWriterSize(disk, 1<<20)}, disk: disk}, nil
}

// close reports the first error in writing.
func (f file) close() error { return errors.Join(f.Flush(), f.disk.Close()) }

func writeFile(path string, write func(writer)) error {
	f, err := create(path)
	if err != nil {
		return err
	}
	write(f.writer)
	return f.close()
}

// simulate draws a market and writes it.
func simulate(ctx context.Context, to Files, stocks int) error {
	config := Economy()
	config.Assets = stocks
	drawn, err := economy.Simulate(ctx, config)
	if err != nil {
		return err
	}
	var dates []string
	for _, period := range drawn.Returns.Periods() {
		dates = append(dates, period.Last(panel.Daily).String())
	}
	if err := writeFile(to.Returns, func(w writer) { writeReturns(w, drawn.Returns, dates) }); err != nil {
		return err
	}
	return writeFile(to.Factors, func(w writer) { writeFactors(w, drawn.Factors, dates) })
}

// writeReturns makes up prices and shares, which only need the widths of real ones.
func writeReturns(w writer, returns *panel.Panel, dates []string) {
	w.printf(crspHeader)
	for i := range returns.Len() {
		stock := returns.Series(i)
		dollars := 2 + i%60
		shares := 500 + i*23
		for t, x := range stock.Values {
			text := "B"
			if !math.IsNaN(x) {
				text = strconv.FormatFloat(x, 'f', 6, 64)
			}
			fraction := t * 7919 % 100000
			w.printf("%s,%s,11,3,%d.%05d,%s,%d\n", stock.Name, dates[stock.Start+t], dollars, fraction, text, shares)
		}
	}
}

func writeFactors(w writer, factors *panel.Panel, dates []string) {
	w.printf("date,%s\n", strings.Join(factors.Names(), ","))
	for t, date := range dates {
		w.printf("%s", date)
		for i := range factors.Len() {
			w.printf(",%.6f", factors.Series(i).At(t))
		}
		w.printf("\n")
	}
}

// WithMoreFactors returns the market with five more factors, X1 to X5, which are noise.
func (m *Market) WithMoreFactors(ctx context.Context) (Files, error) {
	files, err := m.Files(ctx)
	if err != nil {
		return Files{}, err
	}
	files.Factors, err = m.derive("twelve.csv", files.Factors, writeMoreFactors)
	return files, err
}

// AsExport returns the market as a default export has it: with 60 columns, among them DLRET and quoted company names.
func (m *Market) AsExport(ctx context.Context) (Files, error) {
	files, err := m.Files(ctx)
	if err != nil {
		return Files{}, err
	}
	files.Returns, err = m.derive("export.csv", files.Returns, writeExport)
	return files, err
}

// derive returns the path of a temporary file that is made from another, and writes it on the first call.
func (m *Market) derive(name, source string, write func(w writer, source []byte)) (string, error) {
	path, err := m.ExtraPath(name)
	if err != nil {
		return "", err
	}
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	data, err := os.ReadFile(source)
	if err != nil {
		return "", err
	}
	return path, writeFile(path, func(w writer) { write(w, data) })
}

func writeMoreFactors(w writer, factors []byte) {
	const more = 5
	for t, line := range slices.Collect(bytes.Lines(factors)) {
		w.put(bytes.TrimSpace(line))
		for j := range more {
			if t == 0 {
				w.printf(",X%d", j+1)
			} else {
				w.printf(",%.4f", 0.1*noise(0, more*t+j))
			}
		}
		w.printf("\n")
	}
}

func writeExport(w writer, narrow []byte) {
	// As in a real export, most of the other columns are about events, and are empty.
	const others = 51
	pattern := []string{"", "", "68391610", "", "25.875", "", "N", "-0.004151", ""}
	names := ",COMNAM,DLRET"
	cells := `,"ACME ""WIDGETS"", INC",`
	for i := range others {
		names += fmt.Sprint(",X", i)
		cells += "," + pattern[i%len(pattern)]
	}
	extra := names
	for line := range bytes.Lines(narrow) {
		w.printf("%s%s\n", bytes.TrimSpace(line), extra)
		extra = cells
	}
}
