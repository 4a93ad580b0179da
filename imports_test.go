package apm_test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
)

// TestImportsPointDown checks all that each layer links, directly or not.
func TestImportsPointDown(t *testing.T) {
	const (
		light  = `gonum\.org/v1/gonum|github\.com/klauspost/cpuid|golang\.org/x/`
		leaves = `|internal/(parallel|bigmem|enum|maturity)$`
	)
	for packages, allowed := range map[string]string{
		"./blas/...":          light + `|blas`,
		"./panel":             light + `|panel$`,
		"./panel/read/...":    leaves[1:] + `|panel|gonum\.org/|golang\.org/|google\.golang\.org/|github\.com/`,
		"./engine":            light + leaves + `|blas|panel$|engine$`,
		"./engine/economy":    light + leaves + `|panel$|engine/economy`,
		"./engine/sdf":        light + leaves + `|blas|panel$|engine$|engine/internal|engine/sdf`,
		"./engine/dapm":       light + leaves + `|blas|panel$|engine$|engine/internal|engine/dapm`,
		"./engine/twopass":    light + leaves + `|blas|panel$|engine$|engine/internal|engine/twopass`,
		"./engine/term":       light + leaves + `|blas|panel$|engine$|engine/internal|engine/term`,
		"./engine/montecarlo": light + leaves + `|blas|panel$|engine|internal/random$`,
		"./internal/report":   light + leaves + `|blas|panel$|engine|internal/(report|bonds|random|safe)|gonum\.org/v1/plot|codeberg\.org/|git\.sr\.ht/|github\.com/(ajstarks|golang/freetype)`,
	} {
		out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", packages).Output()
		testkit.Must(t, err)
		for path := range strings.FieldsSeq(string(out)) {
			if !regexp.MustCompile("^(" + allowed + ")").MatchString(strings.TrimPrefix(path, module+"/")) {
				t.Errorf("%s links %s", packages, path)
			}
		}
	}
}
