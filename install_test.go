package apm_test

import (
	"crypto/sha256"
	"debug/buildinfo"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
)

const module = "github.com/apm/apm"

func shell(t *testing.T, folder, script string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sh", "-ec", script)
	cmd.Dir = folder
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v: %s", script, err, out)
	}
	return string(out)
}

// tryOutside runs the demo, and an estimate from files.
func tryOutside(t *testing.T, program string) {
	folder := t.TempDir()
	testkit.Must(t, os.CopyFS(folder, os.DirFS("testdata")))
	const estimate = " twopass --returns crsp.csv --factors factors.csv --model Mkt-RF --no-bias-correction"
	out := shell(t, folder, program+" demo; "+program+estimate)
	testkit.Mentions(t, []string{out}, "38,000 assets", "lambdaQ1", "0.01846")
	if data := os.Getenv("APM_DATA"); data != "" {
		out = shell(t, data, program+" term --yields yields/jsz_zeros_1990_2007.csv")
		testkit.Mentions(t, []string{out}, "4.15")
	}
}

// commitTree is a script that copies the working tree to a new git repository.
const commitTree = `go mod download
mkdir %[1]s
git ls-files -z --cached --others --exclude-standard | tar -c --null --ignore-failed-read -T - | tar -x -C %[1]s
cd %[1]s
git init -q -b main
git add -A
git -c user.name=test -c user.email=test@example.invalid commit -qm test`

// TestInstall gets apm as users do. The module comes from a git repository of the working tree,
// and all else from the module cache.
func TestInstall(t *testing.T) {
	if os.Getenv("APM_INSTALL") == "" {
		t.Skip("builds apm three times: run make test-install")
	}
	folder := t.TempDir()
	shell(t, ".", fmt.Sprintf(commitTree, folder+"/apm"))
	t.Run("archive", func(t *testing.T) { tryArchive(t, folder) })

	cache := strings.TrimSpace(shell(t, ".", "go env GOMODCACHE"))
	for key, value := range map[string]string{
		"GOPROXY":            "file://" + cache + "/cache/download",
		"GONOPROXY":          module,
		"GOSUMDB":            "off",
		"GOBIN":              folder,
		"CGO_ENABLED":        "0",
		"GOFLAGS":            "-trimpath -modcacherw",
		"GOMODCACHE":         filepath.Join(folder, "modules"),
		"GIT_CONFIG_COUNT":   "1",
		"GIT_CONFIG_KEY_0":   "url.file://" + folder + "/apm.insteadOf",
		"GIT_CONFIG_VALUE_0": "https://" + module,
	} {
		t.Setenv(key, value)
	}
	t.Run("go install", func(t *testing.T) {
		shell(t, folder, "GOBIN=$GOBIN/bin go install "+module+"/cmd/apm@main")
		tryOutside(t, filepath.Join(folder, "bin", "apm"))
	})
	t.Run("embedded", tryEmbedding)
}

func tryArchive(t *testing.T, folder string) {
	shell(t, ".", fmt.Sprintf("make -s dist DIST=%s TARGETS=%s/%s", folder, runtime.GOOS, runtime.GOARCH))
	name := "apm-" + runtime.GOOS + "-" + runtime.GOARCH
	archive, err := os.ReadFile(filepath.Join(folder, name+".tar.gz"))
	testkit.Must(t, err)
	checksum := fmt.Sprintf("%x", sha256.Sum256(archive))
	out := shell(t, folder, "cat SHA256SUMS; tar -xvf "+name+".tar.gz")
	testkit.Mentions(t, []string{out}, checksum, "LICENSE", "NOTICES", "apmbench", "docs/sdf.md")
	tryOutside(t, filepath.Join(folder, name, "apm"))
}

const embeddingProgram = `package main

import (
	"context"
	"fmt"

	"` + module + `/engine/economy"
	"` + module + `/engine/sdf"
)

func main() {
	m, _ := economy.Simulate(context.Background(), economy.Default())
	fit, err := sdf.Estimate(context.Background(), m.Returns, m.Factors, sdf.Options{})
	fmt.Println(len(fit.Coefficients), err)
}`

// tryEmbedding builds a program against the module, and checks how little it links.
func tryEmbedding(t *testing.T) {
	own := t.TempDir()
	testkit.Must(t, os.WriteFile(filepath.Join(own, "main.go"), []byte(embeddingProgram), 0o600))
	out := shell(t, own, "go mod init user; go get "+module+"/engine/sdf@main; go build; ./user")
	testkit.Mentions(t, []string{out}, "5 <nil>")
	info, err := buildinfo.ReadFile(filepath.Join(own, "user"))
	testkit.Must(t, err)
	allowed := []string{module, "gonum.org/v1/gonum", "github.com/klauspost/cpuid/v2", "golang.org/x/sys"}
	for _, dependency := range info.Deps {
		if !slices.Contains(allowed, dependency.Path) {
			t.Errorf("it links %s", dependency.Path)
		}
	}
}
