package main

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/internal/testkit"
)

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	var visit func(cmd *cobra.Command)
	visit = func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for line := range strings.Lines(strings.ReplaceAll(cmd.Example, "\\\n", "")) {
			found, args, err := rootCommand(families).Find(strings.Fields(line)[1:])
			if err != nil || found.ParseFlags(args) != nil {
				t.Errorf("%q does not parse", line)
			}
		}
		for _, child := range cmd.Commands() {
			visit(child)
		}
	}
	visit(rootCommand(families))
}

var (
	codeBlock = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")
	spaces    = regexp.MustCompile(` +`)
)

// TestTheManualsCommandsRun runs the blocks of shell, Python and R in a folder with the real data,
// and looks for each block of text in the output before it.
func TestTheManualsCommandsRun(t *testing.T) {
	if testing.Short() {
		t.Skip("builds and runs the commands")
	}
	root, err := filepath.Abs("../..")
	testkit.Must(t, err)
	for _, page := range []string{
		"README.md", "docs/getting-started.md", "docs/python-and-r.md",
		"docs/sdf.md", "docs/twopass.md", "docs/dapm.md", "docs/dapm-efficient.md", "docs/term.md",
		"docs/stocks.md", "docs/simulation.md", "docs/convert.md",
		"docs/betas.md", "docs/alphas.md", "docs/fmb.md", "docs/sort.md",
		"docs/compare.md", "docs/hj.md", "docs/tables.md",
	} {
		t.Run(page, func(t *testing.T) {
			text, err := os.ReadFile(filepath.Join(root, page))
			testkit.Must(t, err)
			folder := folderOfData(t)
			t.Chdir(folder)
			t.Setenv("GOBIN", folder)
			last := ""
			for _, block := range codeBlock.FindAllStringSubmatch(string(text), -1) {
				language, code := block[1], block[2]
				if language != "text" {
					last = runBlock(t, root, language, code)
				} else if !strings.Contains(spaces.ReplaceAllString(last, " "), spaces.ReplaceAllString(code, " ")) {
					t.Errorf("the page shows\n%s\nand the command printed\n%s", code, last)
				}
			}
		})
	}
}

// folderOfData returns a new one, with a link to each file of real data.
func folderOfData(t *testing.T) string {
	folder := t.TempDir()
	testkit.Must(t, filepath.WalkDir(testkit.Data(t, ""), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return os.Symlink(path, filepath.Join(folder, entry.Name()))
	}))
	return folder
}

func runBlock(t *testing.T, root, language, code string) (printed string) {
	switch {
	case language == "sh" && strings.Contains(code, "@main"): // which TestInstall runs, with no network
	case language == "sh" && strings.HasPrefix(code, "go "): // in the checkout, and without these tests again
		code = strings.ReplaceAll(code, "go test ./...", "go list ./...")
		return output(t, "sh", "-ec", "cd "+job.Quoted(root)+"\n"+code)
	case language == "sh":
		return output(t, "sh", "-ec", code)
	case language == "python":
		return output(t, testkit.Python(t), "-c", code)
	case language == "r":
		tool(t, "Rscript")
		testkit.Must(t, os.WriteFile("block.R", []byte(code), 0o600))
		return output(t, "Rscript", "block.R")
	}
	return ""
}

func TestTheDemosCommandsRun(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil || testing.Short() {
		t.Skip("needs a shell, and no -short")
	}
	t.Chdir(t.TempDir())
	_, commands, _ := strings.Cut(output(t, "apm", "demo", "--write", "the samples"), "Try:")
	printed := output(t, "sh", "-ec", commands)
	testkit.Mentions(t, []string{printed}, "SDF for excess returns", "by WLS", "with kernel betas")
}
