// Package peers runs polars and DuckDB, through Node.js, as writers and readers of the market's files.
package peers

import (
	"context"
	_ "embed" // for the script
	"encoding/json"
	"fmt"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
)

// The tools.
const (
	Polars = "polars"
	DuckDB = "duckdb"
)

//go:embed peers.js
var script string

// Node is the program, which must find the packages nodejs-polars and @duckdb/node-api.
type Node struct{ Path string }

// Tools returns both, or none if there is no path.
func (n Node) Tools() []string {
	if n.Path == "" {
		return nil
	}
	return []string{Polars, DuckDB}
}

// A Task is for one tool. Files are Parquet, CSV or gzipped CSV, as their names end.
type Task struct {
	Tool   string `json:"tool"`
	Source string `json:"source"`
	// Missing lists the source's codes for a missing value, besides a blank.
	Missing []string `json:"missing"`

	// Columns are those to read. polars reads all if there are none.
	Columns []string `json:"columns,omitempty"`

	// These say what to write.
	Target string `json:"target"`
	ByDate bool   `json:"byDate"`
	Zstd   bool   `json:"zstd"`
}

// An outcome is what the script says of a read.
type outcome struct {
	Seconds float64
	Rows    int
}

func (n Node) run(ctx context.Context, task Task) (got measure.Sample, out outcome, err error) {
	task.Missing = append([]string{}, task.Missing...) // and not null
	text, err := json.Marshal(struct {
		Task
		Integers []string `json:"integers"`
	}{task, market.Integers})
	if err != nil {
		return nil, out, err
	}
	got, err = measure.Process(ctx, &out, nil, n.Path, "-e", script, string(text))
	return got, out, err
}

// Check fails unless both tools load.
func (n Node) Check(ctx context.Context) error {
	for _, tool := range n.Tools() {
		if _, _, err := n.run(ctx, Task{Tool: tool}); err != nil {
			return fmt.Errorf("%s cannot load %s; install nodejs-polars and @duckdb/node-api, and set NODE_PATH: %w",
				n.Path, tool, err)
		}
	}
	return nil
}

// Write copies a CSV file to the task's target.
func (n Node) Write(ctx context.Context, task Task) error {
	_, _, err := n.run(ctx, task)
	return err
}

// Read returns the time of the read alone, on every core and without Node's start. It must find so many rows.
func (n Node) Read(ctx context.Context, task Task, rows int) (measure.Sample, error) {
	got, out, err := n.run(ctx, task)
	if err != nil {
		return nil, err
	}
	if out.Rows != rows {
		return nil, fmt.Errorf("it read %d rows, and the market has %d", out.Rows, rows)
	}
	got[measure.NsPerOp] = 1e9 * out.Seconds
	return got, nil
}
