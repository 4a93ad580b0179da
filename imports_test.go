package apm_test

import (
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A layer is the packages that match a pattern, and those of ours that they may import. $1 is the pattern's group.
type layer struct{ packages, imports string }

const (
	leaves   = `internal/(bigmem|cell|columnar|enum|list|maturity|parallel|random|safe)`
	ground   = leaves + `|blas|panel`
	shared   = ground + `|engine|engine/internal/.*`
	commands = ground + `|panel/(read|derive)|engine|engine/(economy|montecarlo).*|report.*|cmd/internal/cli.*`
)

// layers are the table of docs/architecture.md. The first that matches a package is its layer.
var layers = []layer{
	{leaves, leaves},
	{`internal/testkit.*`, `.*`}, // which no layer may import, and so only tests do
	{`tools/.*`, leaves},
	{`blas.*`, leaves + `|blas/.*`},
	{`panel/internal/screen`, leaves},
	{`panel`, leaves + `|panel/internal/screen`},
	{`panel/derive`, leaves + `|panel`},
	{`panel/text/read`, leaves + `|panel|panel/internal/(scan|screen|source)`},
	{`panel/(read|internal).*`, leaves + `|panel.*`},
	{`engine`, ground},
	{`engine/internal/.*`, shared},
	{`engine/economy`, leaves + `|panel`},
	{`engine/economy/bonds`, leaves + `|panel|engine|engine/term`},
	{`engine/montecarlo/internal/runner`, shared},
	{`engine/montecarlo.*`, ground + `|engine.*`},
	{`engine/compare`, shared + `|engine/sdf`},
	{`engine/(\w+).*`, shared + `|engine/$1/.*`},
	{`report.*`, ground + `|engine|report/.*`},
	{`bench.*`, ground + `|panel.*|engine.*|report.*|bench/.*`},
	{`cmd/internal/cli/signals`, commands + `|engine/betas`},
	{`cmd/internal/cli.*`, commands},
	{`cmd/internal/compare`, commands + `|engine/(compare|sdf)`},
	{`cmd/internal/(\w+)`, commands + `|engine/$1`},
	{`cmd/apm`, commands + `|cmd/internal/.*`},
	{`cmd/apmbench`, commands + `|bench`},
	{`examples/.*`, `blas|panel.*|engine.*|report.*`},
}

func whole(pattern string) *regexp.Regexp { return regexp.MustCompile("^(?:" + pattern + ")$") }

func TestImportsPointDown(t *testing.T) {
	for line := range strings.Lines(shell(t, ".", `go list -f '{{.ImportPath}} {{join .Imports " "}}' ./...`)) {
		paths := strings.Fields(line)
		importer, inFolder := strings.CutPrefix(paths[0], module+"/")
		if !inFolder {
			continue
		}
		i := slices.IndexFunc(layers, func(l layer) bool { return whole(l.packages).MatchString(importer) })
		if i < 0 {
			t.Errorf("%s is in no layer", importer)
			continue
		}
		allowed := whole(whole(layers[i].packages).ReplaceAllString(importer, layers[i].imports))
		for _, path := range paths[1:] {
			if imported, ours := strings.CutPrefix(path, module+"/"); ours && !allowed.MatchString(imported) {
				t.Errorf("%s imports %s", importer, imported)
			}
		}
	}
}

func TestTheEstimatorsAndTheTextReaderLinkFewModules(t *testing.T) {
	light := whole(module + `|gonum\.org/v1/gonum|github\.com/klauspost/cpuid/v2|golang\.org/x/.*`)
	const list = `go list -deps -f '{{with .Module}}{{.Path}}{{end}}' ./blas/... ./panel ./panel/text/... ./engine/...`
	for path := range strings.FieldsSeq(shell(t, ".", list)) {
		if !light.MatchString(path) {
			t.Fatalf("they link %s", path)
		}
	}
}
