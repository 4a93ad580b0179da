package bench

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/panel"
)

// The names that make_market.py gives its files.
const (
	returnsFile = "crsp.csv"
	factorsFile = "factors.csv"
)

// A market is the files that jobs read.
type market struct {
	folder    string
	stocks    int
	temporary bool
	extras    string // a temporary folder of files made from them
}

// path returns the path of a file, and simulates the market first if there is none.
func (m *market) path(ctx context.Context, file string) (string, error) {
	if m.folder == "" {
		folder, err := os.MkdirTemp("", "apmbench")
		if err != nil {
			return "", err
		}
		m.folder, m.temporary = folder, true
		if err := m.simulate(ctx); err != nil {
			return "", err
		}
	}
	return filepath.Join(m.folder, file), nil
}

func (m *market) remove() error {
	if !m.temporary {
		return os.RemoveAll(m.extras)
	}
	return errors.Join(os.RemoveAll(m.extras), os.RemoveAll(m.folder))
}

func (m *market) extraFolder() (folder string, err error) {
	if m.extras == "" {
		m.extras, err = os.MkdirTemp("", "apmbench")
	}
	return m.extras, err
}

// derived returns the path of a temporary file that is made from one of the market's, and writes it on the first call.
func (m *market) derived(ctx context.Context, name, source string, write func(w printf, source []byte)) (string, error) {
	from, err := m.path(ctx, source)
	folder, other := m.extraFolder()
	if err := cmp.Or(err, other); err != nil {
		return "", err
	}
	path := filepath.Join(folder, name)
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	data, err := os.ReadFile(from)
	if err != nil {
		return "", err
	}
	return path, writeFile(path, func(w printf) { write(w, data) })
}

// writeMoreFactors adds columns of noise, X1 to X5.
func writeMoreFactors(w printf, factors []byte) {
	for t, line := range slices.Collect(bytes.Lines(factors)) {
		w("%s", bytes.TrimSpace(line))
		for j := range 5 {
			if t == 0 {
				w(",X%d", j+1)
			} else {
				w(",%.4f", 0.1*noise(0, 5*t+j))
			}
		}
		w("\n")
	}
}

// writeExport gives the market 60 columns, among them DLRET and quoted company names.
func writeExport(w printf, narrow []byte) {
	// As in a real export, most of the other columns are about events, and are empty.
	names, cells := ",COMNAM,DLRET", `,"ACME ""WIDGETS"", INC",`
	for i := range 51 {
		names += fmt.Sprint(",X", i)
		cells += "," + []string{"", "", "68391610", "", "25.875", "", "N", "-0.004151", ""}[i%9]
	}
	extra := names
	for line := range bytes.Lines(narrow) {
		w("%s%s\n", bytes.TrimSpace(line), extra)
		extra = cells
	}
}

// simulate writes a market with the columns of a legacy CRSP export.
func (m *market) simulate(ctx context.Context) error {
	config := dynamicEconomy()
	config.Assets = cmp.Or(m.stocks, config.Assets)
	drawn, err := economy.Simulate(ctx, config)
	if err != nil {
		return err
	}
	var dates []string
	for _, period := range drawn.Returns.Periods() {
		dates = append(dates, period.Last(panel.Daily).String())
	}
	return errors.Join(
		writeFile(filepath.Join(m.folder, returnsFile), func(w printf) { writeReturns(w, drawn.Returns, dates) }),
		writeFile(filepath.Join(m.folder, factorsFile), func(w printf) { writeFactors(w, drawn.Factors, dates) }),
	)
}

func writeReturns(w printf, returns *panel.Panel, dates []string) {
	w("PERMNO,date,SHRCD,EXCHCD,PRC,RET,SHROUT\n")
	for i := range returns.Len() {
		stock := returns.Series(i)
		for t, x := range stock.Values {
			text := "B"
			if !math.IsNaN(x) {
				text = strconv.FormatFloat(x, 'f', 6, 64)
			}
			w("%s,%s,11,3,%d.%05d,%s,%d\n", stock.Name, dates[stock.Start+t], 2+i%60, t*7919%100000, text, 500+i*23)
		}
	}
}

func writeFactors(w printf, factors *panel.Panel, dates []string) {
	w("date,%s\n", strings.Join(factors.Names(), ","))
	for t, date := range dates {
		w("%s", date)
		for i := range factors.Len() {
			w(",%.6f", factors.Series(i).At(t))
		}
		w("\n")
	}
}

type printf func(format string, args ...any)

func writeFile(path string, write func(printf)) error {
	return writeBuffered(path, func(w *bufio.Writer) {
		write(func(format string, args ...any) { _, _ = fmt.Fprintf(w, format, args...) })
	})
}

// writeBuffered reports the first error in writing, which the writer keeps.
func writeBuffered(path string, write func(*bufio.Writer)) error {
	f, err := os.Create(path)
	if err != nil {
		return err
	}
	w := bufio.NewWriterSize(f, 1<<20)
	write(w)
	return errors.Join(w.Flush(), f.Close())
}
