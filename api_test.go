package apm_test

import (
	"flag"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
)

var update = flag.Bool("update", false, "add new names to testdata/api.txt")

// exported returns a line for each name, field and method of the public packages.
func exported(t *testing.T) (lines []string) {
	files := map[string]string{}
	const list = "go list -export -deps -f '{{.ImportPath}} {{.Export}}' ./blas ./panel/... ./engine/... ./report/..."
	for line := range strings.Lines(shell(t, ".", list)) {
		path, file, _ := strings.Cut(strings.TrimSpace(line), " ")
		files[path] = file
	}
	open := func(path string) (io.ReadCloser, error) { return os.Open(files[path]) }
	imports := importer.ForCompiler(token.NewFileSet(), "gc", open)
	for path := range files {
		if !strings.HasPrefix(path, module) || strings.Contains(path, "/internal") {
			continue
		}
		p, err := imports.Import(path)
		testkit.Must(t, err)
		owner := p.Name()
		if strings.HasSuffix(path, "/text/read") { // which has the name of another
			owner = "text/read"
		}
		for _, name := range p.Scope().Names() {
			lines = append(lines, describe(owner, p.Scope().Lookup(name))...)
		}
	}
	slices.Sort(lines)
	return lines
}

func describe(owner string, o types.Object) []string {
	if !o.Exported() {
		return nil
	}
	name, kind := owner+"."+o.Name(), o.Type()
	if _, isType := o.(*types.TypeName); !isType {
		if constant, is := o.(*types.Const); is {
			name += " = " + constant.Val().String()
		}
		return []string{name + " " + types.TypeString(kind, (*types.Package).Name)}
	}
	lines := []string{name}
	if fields, is := kind.Underlying().(*types.Struct); is {
		for field := range fields.Fields() {
			lines = append(lines, describe(name, field)...)
		}
	}
	if !types.IsInterface(kind) {
		kind = types.NewPointer(kind)
	}
	for method := range types.NewMethodSet(kind).Methods() {
		lines = append(lines, describe(name, method.Obj())...)
	}
	return lines
}

// TestTheAPIOnlyGrows keeps programs that were written against a release working.
func TestTheAPIOnlyGrows(t *testing.T) {
	if testing.Short() {
		t.Skip("compiles the packages")
	}
	text, err := os.ReadFile("testdata/api.txt")
	testkit.Must(t, err)
	now := exported(t)
	for line := range strings.Lines(string(text)) {
		if !slices.Contains(now, strings.TrimSpace(line)) {
			t.Fatalf("this is gone, or has changed: %s", line)
		}
	}
	if all := strings.Join(now, "\n") + "\n"; *update {
		testkit.Must(t, os.WriteFile("testdata/api.txt", []byte(all), 0o600))
	} else if all != string(text) {
		t.Error("there are new exported names; if they are to be promised, run: go test . -run API -update")
	}
}
