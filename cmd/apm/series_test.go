package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

// writeEverySeries writes each table in both formats, to a folder that it enters. It returns their names.
func writeEverySeries(t *testing.T) (names []string) {
	folder := t.TempDir()
	testkit.Must(t, os.CopyFS(folder, os.DirFS("../../testdata")))
	t.Chdir(folder)
	const files = " --returns crsp.csv --factors factors.csv"
	for _, command := range []string{
		"sdf --model Mkt-RF --model SMB --block 8,10 --series a.X --pricing-errors b.X" + files,
		"twopass --model Mkt-RF --model SMB --no-bias-correction --series c.X --exposures d.X" + files,
		"dapm --risk Mkt-RF --min-obs 30 --horizons 12 --series e.X --beta-paths f.X --exposures g.X" + files,
		"term --yields yields.csv --model cir --series h.X --fitted i.X",
		"convert crsp.csv --out j.X",
		"convert yields.csv --as yields --out k.X",
	} {
		for _, extension := range []string{".csv", ".parquet"} {
			output(t, "apm", strings.Fields(strings.ReplaceAll(command, ".X", extension))...)
		}
	}
	return strings.Split("abcdefghijk", "")
}

// A typedTable is what a reader found. A cell is a string, a float64 or nil.
type typedTable struct {
	Names []string
	Types []string
	Rows  [][]any
}

// typeOf returns that of any table's column, by its name.
func typeOf(name string) string {
	switch {
	case name == "date":
		return "date"
	case name == "observations" || name == "permno":
		return "integer"
	case slices.Contains([]string{"model", "method", "id", "name", "risk", "series"}, name):
		return "text"
	}
	return "number"
}

// check compares every cell with the CSV file's, numbers to the bit. A table with no types is that file itself.
func (got typedTable) check(t *testing.T, path string) {
	t.Helper()
	text, err := os.ReadFile(path)
	testkit.Must(t, err)
	want, err := csv.NewReader(strings.NewReader(string(text))).ReadAll()
	testkit.Must(t, err)
	if !slices.Equal(got.Names, want[0]) || len(got.Rows) != len(want)-1 || len(got.Rows) == 0 {
		t.Fatalf("%s: %d rows of %q, and not %d of %q", path, len(got.Rows), got.Names, len(want)-1, want[0])
	}
	for j, kind := range got.Types {
		if kind != typeOf(got.Names[j]) {
			t.Errorf("%s: %s is %s", path, got.Names[j], kind)
		}
	}
	for i, row := range got.Rows {
		for j, value := range row {
			cell := want[i+1][j]
			if month, err := panel.ParsePeriod(cell); err == nil && got.Types != nil && got.Names[j] == "date" {
				cell = month.Last(panel.Daily).String()
			}
			if spell(value) != cell {
				t.Fatalf("%s: row %d has %v as %s, and not %s", path, i+1, value, got.Names[j], cell)
			}
		}
	}
}

func spell(value any) string {
	switch value := value.(type) {
	case nil:
		return ""
	case float64:
		return strconv.FormatFloat(value, 'g', -1, 64)
	}
	return fmt.Sprint(value)
}

func readParquet(t *testing.T, path string) (got typedTable) {
	file, err := os.Open(path)
	testkit.Must(t, err)
	reader := parquet.NewReader(file)
	types := map[string]string{"STRING": "text", "DATE": "date", "INT(64,true)": "integer", "DOUBLE": "number"}
	for _, field := range reader.Schema().Fields() {
		got.Names = append(got.Names, field.Name())
		got.Types = append(got.Types, types[field.Type().String()])
	}
	rows := make([]parquet.Row, 1)
	for range reader.NumRows() {
		if n, err := reader.ReadRows(rows); n != 1 {
			t.Fatal(err)
		}
		cells := make([]any, len(rows[0]))
		for j, v := range rows[0] {
			switch {
			case v.IsNull():
			case got.Types[j] == "date":
				cells[j] = panel.Day(1970, 1, 1+int(v.Int32()))
			case got.Types[j] == "number":
				cells[j] = v.Double()
			default:
				cells[j] = v.String()
			}
		}
		got.Rows = append(got.Rows, cells)
	}
	testkit.Must(t, file.Close())
	return got
}

func TestEverySeriesIsTheSameAsParquet(t *testing.T) {
	for _, name := range writeEverySeries(t) {
		readParquet(t, name+".parquet").check(t, name+".csv")
	}
}

// Each script prints a list with a typedTable for each of its arguments.
const (
	polarsScript = `const pl = require("nodejs-polars");
		const types = {String: "text", Date: "date", Int64: "integer", Float64: "number"};
		const plain = v => typeof v == "bigint" ? Number(v) : v;
		console.log(JSON.stringify(process.argv.slice(1).map(path => pl.readParquet(path)).map(frame => ({
			names: frame.columns,
			types: frame.dtypes.map(type => types[type.variant]),
			rows: pl.DataFrame(frame.getColumns().map(s => s.name == "date" ? s.cast(pl.String) : s))
				.rows().map(row => row.map(plain))}))))`
	duckDBScript = `(async () => {
		const db = await (await require("@duckdb/node-api").DuckDBInstance.create()).connect();
		const types = {VARCHAR: "text", DATE: "date", BIGINT: "integer", DOUBLE: "number"};
		const tables = [];
		for (const path of process.argv.slice(1)) {
			const found = await db.runAndReadAll("FROM read_parquet($1)", [path]);
			tables.push({names: found.columnNames(), types: found.columnTypes().map(type => types[type]),
				rows: found.getRowsJson()});
		}
		console.log(JSON.stringify(tables))})()`
	pandasScript = `import json, sys, pandas
frames = [pandas.read_csv(path, float_precision="round_trip") for path in sys.argv[1:]]
rows = lambda f: f.astype(object).where(f.notna(), None).values.tolist()
print(json.dumps([{"names": list(f), "rows": rows(f)} for f in frames]))`
)

// node skips a test where Node does not find polars and DuckDB, unless all tools are required.
func node(t *testing.T) string {
	const probe = `require.resolve("nodejs-polars"); require.resolve("@duckdb/node-api")`
	if exec.CommandContext(t.Context(), "node", "-e", probe).Run() != nil && os.Getenv("APM_TOOLS") == "" {
		t.Skip("needs Node, with nodejs-polars and @duckdb/node-api in NODE_PATH")
	}
	return "node"
}

func TestOtherProgramsReadEverySeries(t *testing.T) {
	if testing.Short() {
		t.Skip("runs other programs")
	}
	names := writeEverySeries(t)
	check := func(t *testing.T, extension, program string, args ...string) {
		for _, name := range names {
			args = append(args, name+extension)
		}
		var tables []typedTable
		testkit.Must(t, json.Unmarshal([]byte(output(t, program, args...)), &tables))
		for i, name := range names {
			tables[i].check(t, name+".csv")
		}
	}
	t.Run("polars", func(t *testing.T) { check(t, ".parquet", node(t), "-e", polarsScript) })
	t.Run("DuckDB", func(t *testing.T) { check(t, ".parquet", node(t), "-e", duckDBScript) })
	t.Run("pandas", func(t *testing.T) { check(t, ".csv", testkit.Python(t), "-c", pandasScript) })
}
