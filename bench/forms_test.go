package bench

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/peers"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/testkit"
)

// Run fails if two forms of the market give different estimates.
func TestFormsOfTheMarket(t *testing.T) {
	if testing.Short() || os.Getenv("APM_LONG") == "" {
		t.Skip("runs whole jobs: needs APM_LONG, and no -short")
	}
	apm := filepath.Join(t.TempDir(), "apm")
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", apm, "../cmd/apm")
	build.Stderr = os.Stderr
	testkit.Must(t, build.Run())
	m := market.New("", 1000)
	_, err := m.Files(t.Context())
	testkit.Must(t, err)
	defer func() { testkit.Must(t, m.Remove()) }()
	run := func(filter, node string) (*Report, error) {
		c := Config{Filter: regexp.MustCompile(filter), Samples: 1, Market: m.Folder(), APM: apm, Node: node}
		c.Large = true
		return Run(t.Context(), c)
	}
	check := func(t *testing.T, filter, node string, want ...string) {
		report, err := run(filter, node)
		testkit.Must(t, err)
		testkit.Mentions(t, list.Map(report.Ratios, func(r Ratio) string { return r.Name }), want...)
	}

	t.Run("own writer", func(t *testing.T) {
		check(t, "^Form", "", "CSV by date from go, against CSV by stock", "and winsorized", "the faster inflate")
	})
	t.Run("large", func(t *testing.T) {
		check(t, "^Large/(csv|parquet|characteristics)", "", "Parquet from go, ten times the stocks, against ten runs")
	})
	t.Run("polars and DuckDB", func(t *testing.T) {
		if err := (peers.Node{Path: "node"}).Check(t.Context()); err != nil && os.Getenv("APM_TOOLS") == "" {
			t.Skip("needs Node, with nodejs-polars and @duckdb/node-api in NODE_PATH")
		}
		check(t, "^Form.*(csv/apm|writer.*apm|gzip/(polars|duckdb)|parquet/writer=duckdb)", "node",
			"Parquet from duckdb, against polars' read", "CSV by date from polars")
	})
	t.Run("a form that differs", func(t *testing.T) {
		path := filepath.Join(m.Folder(), "forms", "crsp-csv-by-date-go.csv")
		text, err := os.ReadFile(path)
		testkit.Must(t, err)
		nudged := regexp.MustCompile(`(?m)^(\d+,1990-.*\d)(,\d+)$`).ReplaceAll(text, []byte("${1}000001${2}"))
		testkit.Must(t, os.WriteFile(path, nudged, 0o600))
		_, err = run("^Form/csv(-by-date.*)?/apm", "")
		testkit.Says(t, err, "csv-by-date", "and the first process")
	})
}
