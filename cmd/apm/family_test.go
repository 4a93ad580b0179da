package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/report"
)

// meanFamily is the example of docs/architecture.md, which has what follows to the letter.
var meanFamily = job.Family{Style: meanStyle, Command: meanCommand}

type meanDetails struct {
	RMSE float64 `json:"rmse"`
}

var meanStyle = &report.Style{
	Name:          "mean",
	Marker:        "rmse",
	NewFitDetails: func() any { return new(meanDetails) },
	Tests:         map[string]string{"zero": "The mean is zero"},
	LayOut: func(p *report.Page, d *report.Document) {
		p.Heading(d, "A mean return", nil)
		for _, fit := range d.Fits {
			p.Section("Asset %s, with an RMSE of %.3f", fit.Model[0], fit.Details.(*meanDetails).RMSE)
			p.Coefficients(fit.Coefficients)
			p.Test(fit.Tests[0])
		}
	},
}

func meanCommand() *cobra.Command {
	var files job.Files
	var run job.Run
	execute := func(cmd *cobra.Command) error {
		if err := run.Start(cmd, files.Paths()); err != nil {
			return err
		}
		in, err := files.Load(cmd.Context(), &run)
		if err != nil {
			return err
		}
		fit := estimateMean(in.Returns, run.Engine)
		d := report.New(fit)
		d.Style = meanStyle
		d.Fits[0].Details = &meanDetails{RMSE: fit.rmse}
		in.Annotate(d)
		return run.Finish(cmd, d)
	}
	cmd := &cobra.Command{Use: "mean", Short: "Estimate a mean return", RunE: cli.Action(execute)}
	files.Register(cmd)
	run.Register(cmd)
	files.RegisterReading(cmd)
	return cmd
}

func TestTheManualHasTheExampleFamily(t *testing.T) {
	page, err := os.ReadFile("../../docs/architecture.md")
	testkit.Must(t, err)
	source, err := os.ReadFile("family_test.go")
	testkit.Must(t, err)
	block := codeBlock.FindStringSubmatch(string(page))
	if !strings.Contains(block[2], "func meanCommand") || !strings.Contains(string(source), block[2]) {
		t.Errorf("the page has\n%s", block[2])
	}
}

// inProcess runs the command as if it had been built with some families.
func inProcess(t *testing.T, families []job.Family, args ...string) string {
	t.Helper()
	var stdout, stderr strings.Builder
	root := rootCommand(families)
	root.SetArgs(args)
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	if err := root.ExecuteContext(t.Context()); err != nil {
		t.Fatalf("%q: %v: %s", args, err, &stderr)
	}
	return stdout.String()
}

func TestANewFamilyIsOneLine(t *testing.T) {
	extended := append(slices.Clone(families), meanFamily)
	mean := []string{"mean", "--returns", "../../testdata/crsp.csv", "--factors", "../../testdata/factors.csv"}
	saved := filepath.Join(t.TempDir(), "mean.json")
	inProcess(t, extended, append(mean, "--format", "json", "--out", saved)...)

	for format, phrases := range map[string][]string{
		"text":  {"A mean return", "crsp.csv", "Asset 10001, with an RMSE of 0.", "The mean is zero: χ²(1) = "},
		"json":  {`"command": "mean"`, `"name": "mu"`, `"rmse": 0.`, "only the first asset"},
		"csv":   {"1,10001,average,coefficient,mu,", "1,10001,average,test,zero,"},
		"latex": {`\section*{A mean return}`, "in parentheses", "Warning: only the first asset"},
		"html":  {"<h1>A mean return</h1>", "<td>mu</td>", "Estimates and 95% intervals", "The mean is zero"},
	} {
		direct := inProcess(t, extended, append(mean, "--format", format)...)
		testkit.Mentions(t, []string{direct}, phrases...)
		if again := inProcess(t, extended, "report", saved, "--format", format); again != direct {
			t.Errorf("the saved result, as %s, is\n%s", format, again)
		}
	}

	// A command that lacks the family shows what all fits have, and loses no key.
	plain := inProcess(t, families, "report", saved)
	testkit.Mentions(t, []string{plain}, "Estimates: mean", "Model 10001 (average)", "zero  χ²(1) = ")
	whole, err := os.ReadFile(saved)
	testkit.Must(t, err)
	if again := inProcess(t, families, "report", saved, "--format", "json"); again != string(whole) {
		t.Errorf("its JSON has become\n%s", again)
	}

	// The new family shares the key "rmse" with term, which keeps it.
	term := inProcess(t, extended, "term", "--yields", "../../testdata/yields.csv", "--format", "json")
	testkit.Mentions(t, []string{term}, "\n      \"rmse\": 0.")
}

// A demo does not name its families, so a saved one shows whether their markers tell them apart.
func TestEveryFamilyIsKnownInASavedDemo(t *testing.T) {
	text := inProcess(t, families, "demo", "--stocks", "1500", "--format", "json")
	d, err := report.Read([]byte(text), styles(families)...)
	testkit.Must(t, err)
	parts := append([]*report.Document{d}, d.More...)
	for _, family := range families {
		if family.Demo == nil {
			continue
		}
		if parts[0].Style != family.Style || len(parts[0].Fits[0].Truth) != len(parts[0].Fits[0].Coefficients) {
			t.Errorf("the demo of %s has the style %+v", family.Style.Name, parts[0].Style)
		}
		parts = parts[1:]
	}
}
