// Package rdata reads the data frames, matrices and time series in R's .rds and .RData files as typed columns.
//
// The format is in the section "Serialization Formats" of R Internals. A file is held in memory, where its vectors stay
// as they are stored until their rows are asked for.
package rdata

import (
	"bytes"
	"fmt"
	"regexp"

	"github.com/apm/apm/panel/internal/source"
)

// Format is for the reader's list.
var Format = source.Format{Is: isR, Open: open}

const kind = "R"

var (
	// workspaceStart is the line that save writes before what saveRDS does.
	workspaceStart = regexp.MustCompile(`^RD[ABX][1-3]\r?\n`)
	isPortable     = source.Magic("X\n\x00\x00\x00\x02", "X\n\x00\x00\x00\x03")
	// otherStart is that of the forms that are not read: the machine's own, and text.
	otherStart = regexp.MustCompile(`^(B\n[\x02\x03]\x00\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n)`)
)

func isR(head []byte) bool {
	return isPortable(head) || workspaceStart.Match(head) || otherStart.Match(head)
}

func open(in *source.Input) (source.Contents, error) {
	data, err := readAll(in)
	if err != nil {
		return source.Contents{}, err
	}
	start := workspaceStart.Find(data)
	isWorkspace := start != nil
	if !isPortable(data[len(start):]) {
		return source.Contents{}, refuseForm(start)
	}
	root, err := parse(data[len(start):])
	if err != nil {
		return source.Contents{}, err
	}
	chosen := entry{name: unnamed(0), value: root}
	if isWorkspace {
		in.NoteFormat("rdata")
		chosen, err = pick(in, root)
		if err != nil {
			return source.Contents{}, err
		}
	} else {
		in.NoteFormat("rds")
	}
	t, err := newTable(chosen, int64(len(data)))
	if err != nil {
		return source.Contents{}, err
	}
	return source.Contents{Table: t}, nil
}

// readAll takes no more memory than a plain file needs.
func readAll(in *source.Input) ([]byte, error) {
	if in.Whole == nil {
		return source.ReadAll(in.Stream)
	}
	if in.Whole.Size() > source.MaxInMemory {
		return nil, fmt.Errorf("%w: R's data are held in memory, and may be up to %d GB; save them as Parquet or CSV",
			source.ErrLimit, source.MaxInMemory>>30)
	}
	data := make([]byte, in.Whole.Size())
	if n, err := in.Whole.ReadAt(data, 0); n < len(data) {
		return nil, source.Damaged(kind, err)
	}
	return data, nil
}

// refuseForm takes the first line of a workspace, if it is one.
func refuseForm(start []byte) error {
	advice := `saveRDS(readRDS("FILE.rds"), "data.rds")`
	switch {
	case bytes.Equal(start, []byte("RDX2\n")) || bytes.Equal(start, []byte("RDX3\n")):
		return damaged("it has no version")
	case start != nil:
		advice = `save(list = load("FILE.RData"), file = "data.RData")`
	}
	return fmt.Errorf("%w: it is R's data as text, or in an old or unportable form; in R, run: %s",
		source.ErrFormat, advice)
}

// pick chooses among the tables of a workspace.
func pick(host source.Host, workspace *object) (entry, error) {
	var tables []entry
	var names, others []string
	for _, e := range workspace.entries {
		if e.value.isTable() {
			tables = append(tables, e)
			names = append(names, e.name)
		} else {
			others = append(others, e.name)
		}
	}
	switch {
	case len(workspace.entries) == 0:
		return entry{}, fmt.Errorf("%w: it holds no objects", source.ErrFormat)
	case len(tables) == 0:
		return entry{}, fmt.Errorf("%w: none of its objects is %s: %s",
			source.ErrFormat, tableKinds, source.List(others))
	}
	byDefault := source.NoDefault
	if len(tables) == 1 {
		byDefault = 0
	}
	index, asked, err := host.Pick("tables", names, byDefault)
	if err != nil {
		return entry{}, err
	}
	if !asked && len(others) > 0 {
		host.Note("%.100s is read, and its other objects are not tables: %s", names[index], source.List(others))
	}
	return tables[index], nil
}

func damaged(format string, args ...any) error {
	return source.Damaged(kind, fmt.Errorf(format, args...))
}
