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

	"github.com/apm/apm/internal/testkit"
)

func TestEveryCommandHasAnExampleThatParses(t *testing.T) {
	var visit func(cmd *cobra.Command)
	visit = func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for line := range strings.Lines(strings.ReplaceAll(cmd.Example, "\\\n", "")) {
			found, args, err := rootCommand().Find(strings.Fields(line)[1:])
			if err != nil || found.ParseFlags(args) != nil {
				t.Errorf("%q does not parse", line)
			}
		}
		for _, child := range cmd.Commands() {
			visit(child)
		}
	}
	visit(rootCommand())
}

var (
	codeBlock = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")
	spaces    = regexp.MustCompile(` +`)
)

// TestTheManualsCommandsRun runs the blocks of shell, Python and R in a folder with the real data, and looks for each block of text in the output before it.
func TestTheManualsCommandsRun(t *testing.T) {
	if testing.Short() {
		t.Skip("builds and runs the commands")
	}
	root, err := filepath.Abs("../..")
	testkit.Must(t, err)
	for _, page := range []string{"README.md", "docs/getting-started.md", "docs/python-and-r.md"} {
		t.Run(page, func(t *testing.T) {
			folder, last := t.TempDir(), ""
			testkit.Must(t, filepath.WalkDir(testkit.Data(t, ""), func(path string, entry fs.DirEntry, err error) error {
				if err != nil || entry.IsDir() {
					return err
				}
				return os.Symlink(path, filepath.Join(folder, entry.Name()))
			}))
			text, err := os.ReadFile(filepath.Join(root, page))
			testkit.Must(t, err)
			t.Chdir(folder)
			t.Setenv("GOBIN", folder)
			for _, block := range codeBlock.FindAllStringSubmatch(string(text), -1) {
				switch code := block[2]; {
				case block[1] == "text" && !strings.Contains(spaces.ReplaceAllString(last, " "), spaces.ReplaceAllString(code, " ")):
					t.Errorf("the page shows\n%s\nand the command printed\n%s", code, last)
				case block[1] == "sh" && strings.Contains(code, "@main"): // which TestInstall runs, with no network
				case block[1] == "sh" && strings.HasPrefix(code, "go "): // in the checkout, and without these tests again
					last = output(t, "sh", "-ec", "cd "+quoted(root)+"\n"+strings.ReplaceAll(code, "go test ./...", "go list ./..."))
				case block[1] == "sh":
					last = output(t, "sh", "-ec", code)
				case block[1] == "python":
					last = output(t, testkit.Python(t), "-c", code)
				case block[1] == "r":
					tool(t, "Rscript")
					testkit.Must(t, os.WriteFile("block.R", []byte(code), 0o600))
					last = output(t, "Rscript", "block.R")
				}
			}
		})
	}
}

func TestTheDemosCommandsRun(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil || testing.Short() {
		t.Skip("needs a shell, and no -short")
	}
	t.Chdir(t.TempDir())
	_, commands, _ := strings.Cut(output(t, "apm", "demo", "--write", "the samples"), "Try:")
	testkit.Mentions(t, []string{output(t, "sh", "-ec", commands)}, "SDF for excess returns", "by WLS", "with kernel betas")
}
