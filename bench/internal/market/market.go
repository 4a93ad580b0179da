// Package market makes the data that the benchmarks run on: a market like CRSP's, on disk or
// in memory, larger files that are made from it, and small panels that NumPy can make too.
package market

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// The names that make_market.py gives its files.
const (
	returnsFile = "crsp.csv"
	factorsFile = "factors.csv"
)

// A Market is the files that jobs read. It writes each only when it is first asked for.
type Market struct {
	folder    string
	stocks    int
	simulated bool
	extras    string // a temporary folder of files made from the market's
	copies    map[int]Files
}

// New takes a folder that make_market.py wrote. If that is "", it simulates a market of so many stocks.
// Zero stocks are as many as the default economy has.
func New(folder string, stocks int) *Market {
	if stocks == 0 {
		stocks = economy.Default().Assets
	}
	return &Market{folder: folder, stocks: stocks, copies: map[int]Files{}}
}

// Stocks returns the size of the markets that are simulated.
func (m *Market) Stocks() int { return m.stocks }

// Folder returns where the files are, or "" while they have yet to be simulated.
func (m *Market) Folder() string { return m.folder }

// Simulated reports whether this process has simulated the market.
func (m *Market) Simulated() bool { return m.simulated }

// Remove deletes the files that it wrote.
func (m *Market) Remove() error {
	err := os.RemoveAll(m.extras)
	if m.simulated {
		err = errors.Join(err, os.RemoveAll(m.folder))
	}
	return err
}

// Files are the paths of a market on disk.
type Files struct {
	Returns, Factors string
	// Rows counts those of the returns, in a large market.
	Rows int
}

// Files simulates the market first if there is none.
func (m *Market) Files(ctx context.Context) (Files, error) {
	if m.folder == "" {
		folder, err := os.MkdirTemp("", "apmbench")
		if err != nil {
			return Files{}, err
		}
		m.folder = folder
		m.simulated = true
		if err := simulate(ctx, m.paths(), m.stocks); err != nil {
			return Files{}, err
		}
	}
	return m.paths(), nil
}

func (m *Market) paths() Files {
	return Files{Returns: filepath.Join(m.folder, returnsFile), Factors: filepath.Join(m.folder, factorsFile)}
}

// ExtraPath returns that of a temporary file.
func (m *Market) ExtraPath(name string) (path string, err error) {
	if m.extras == "" {
		m.extras, err = os.MkdirTemp("", "apmbench")
		if err != nil {
			return "", err
		}
	}
	return filepath.Join(m.extras, name), nil
}

// Data are returns and factors in memory.
type Data struct{ Returns, Factors *panel.Panel }

// Load reads the market, and returns the size of its file of returns too.
func (m *Market) Load(ctx context.Context, threads int) (data Data, bytes int64, err error) {
	files, err := m.Files(ctx)
	if err != nil {
		return Data{}, 0, err
	}
	opts := read.Options{Threads: threads}
	data.Factors, _, err = read.Factors(ctx, files.Factors, opts)
	if err != nil {
		return Data{}, 0, err
	}
	data.Returns, _, err = read.Returns(ctx, files.Returns, opts)
	if err != nil {
		return Data{}, 0, err
	}
	info, err := os.Stat(files.Returns)
	if err != nil {
		return Data{}, 0, err
	}
	return data, info.Size(), nil
}
