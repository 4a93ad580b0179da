package main

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/internal/safe"
	"github.com/apm/apm/internal/testkit"
)

var formats = []string{"text", "json", "csv", "latex", "html", "markdown"}

// output runs a command that must succeed, and returns its standard output.
func output(t *testing.T, name string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s %q: %v: %s%.2000s", name, args, err, &stderr, out[max(len(out)-2000, 0):])
	}
	return string(out)
}

// tool skips a test that needs a program, unless all tools are required.
func tool(t *testing.T, name string) {
	if _, err := exec.LookPath(name); testing.Short() || err != nil && os.Getenv("APM_TOOLS") == "" {
		t.Skip("needs " + name + ", and no -short")
	}
}

const (
	oddFactor = `=<script>document.title=1</script>\input{x}$&%#_^~[é銀ő--]` + "\x1b[2J\u009b\u202e"
	oddAsset  = `@<img src=x onerror=alert(1)>\end{document}` + "\a"
)

// oddResults returns the JSON files of each estimator, run on files with odd names in them.
func oddResults(t *testing.T) (paths []string) {
	folder := t.TempDir()
	for name, change := range map[string][2]string{
		"factors.csv": {"SMB", oddFactor}, "crsp.csv": {"PERMNO", "ticker"}, "yields.csv": {},
	} {
		text, err := os.ReadFile("../../testdata/" + name)
		testkit.Must(t, err)
		odd := strings.NewReplacer(change[0], change[1], "10001,", oddAsset+",").Replace(string(text))
		testkit.Must(t, os.WriteFile(filepath.Join(folder, name), []byte(odd), 0o600))
	}
	t.Chdir(folder)
	named := "id," + oddFactor + "\n10002,1\n10003,3\n10004,2\n10005,7\n10006,4\n10007,0\n"
	testkit.Must(t, os.WriteFile("named.csv", []byte(named), 0o600))
	const files = " --returns crsp.csv --factors factors.csv"
	for _, command := range []string{
		"sdf --model Mkt-RF --model ODD --block 8 --diagnostics --bootstrap 20 " +
			"--series a.csv --pricing-errors b.csv" + files,
		"twopass --model Mkt-RF,ODD --method ols,wls --no-bias-correction --series c.csv --exposures d.csv" + files,
		"dapm --risk Mkt-RF,ODD --betas kernel --min-obs 30 --trim 2 --series e.csv --beta-paths f.csv" + files,
		"term --yields yields.csv --factors factors.csv --observed ODD --series g.csv",
		"simulate sdf --model ODD --assets 50 --periods 60 --reps 3" + files,
		"betas --model Mkt-RF,ODD --paths h.csv" + files,
		"alphas --model Mkt-RF,ODD --exposures i.csv" + files,
		"fmb --regressors ODD,reversal --characteristics named.csv --series j.csv" + files,
		"sort --by reversal --groups 2 --model ODD --series k.csv" + files,
		"compare --model Mkt-RF --model ODD --block 8" + files,
		"hj --returns factors.csv --factors factors.csv --assets Mkt-RF,ODD --model ODD",
	} {
		args := strings.Split(strings.ReplaceAll(command, "ODD", oddFactor), " ")
		path := filepath.Join(folder, args[0]+".json")
		output(t, "apm", append(args, "--format", "json", "--out", path)...)
		paths = append(paths, path)
	}
	return paths
}

func TestNamesStayText(t *testing.T) {
	hidden := func(r rune) bool { return r != '\n' && safe.Hidden(r) }
	var tables []string
	for _, path := range oddResults(t) {
		for _, format := range formats {
			out, err := exec.CommandContext(t.Context(), "apm", "report", path, "--format", format).CombinedOutput()
			text := string(out)
			if err != nil || strings.ContainsFunc(text, hidden) || !strings.Contains(text, "document.title") {
				t.Errorf("%s as %s: %v: %q", path, format, err, out)
			}
		}
		tables = append(tables, output(t, "apm", "report", path, "--format", "csv"))
	}
	for _, name := range "abcdefghijk" {
		text, err := os.ReadFile(string(name) + ".csv")
		testkit.Must(t, err)
		tables = append(tables, string(text))
	}
	formula := regexp.MustCompile(`^\s*([=+@]|-\D)`)
	for _, text := range tables {
		rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
		hasFormula := slices.ContainsFunc(slices.Concat(rows...), formula.MatchString)
		if err != nil || hasFormula || strings.ContainsFunc(text, hidden) {
			t.Errorf("%v: %.500q", err, text)
		}
	}
	for _, args := range [][]string{
		{"inspect", "factors.csv"},
		{"sdf", "--returns", "crsp.csv", "--factors", "factors.csv", "--model", "none"},
	} {
		out, _ := exec.CommandContext(t.Context(), "apm", args...).CombinedOutput()
		if strings.ContainsFunc(string(out), hidden) || !strings.Contains(string(out), `\x1b[2J`) {
			t.Errorf("%s says %q", args[0], out)
		}
	}
}

func TestLaTeXCompiles(t *testing.T) {
	tool(t, "pdflatex")
	for _, path := range oddResults(t) {
		output(t, "apm", "report", path, "--format", "latex", "--out", "result.tex")
		output(t, "pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "result.tex")
		text := output(t, "pdftotext", "result.pdf", "-")
		if !strings.Contains(text, `<script>document.title=1</script>\input{x}$&%#`) {
			t.Errorf("%s does not show the name: %s", path, text)
		}
	}
}

// Every saved result, those of the release too, has a table that an article with no packages can take in.
func TestFragmentsCompileInAPlainArticle(t *testing.T) {
	tool(t, "pdflatex")
	folder, err := filepath.Abs("testdata")
	testkit.Must(t, err)
	stored, _ := filepath.Glob(filepath.Join(folder, "schema-*", "*.json"))
	var inputs string
	for i, path := range append(stored, oddResults(t)...) {
		name := fmt.Sprint("table", i, ".tex")
		output(t, "apm", "report", path, "--format", "latex", "--fragment", "--out", name, "--stars",
			"--percent", []string{"none", "period", "year"}[i%3], "--label", `1=Łódź "ą«" 5% $\beta_{m}$`)
		inputs += `\begin{table}\centering\input{` + name + `}\end{table}\clearpage` + "\n"
	}
	for _, packages := range []string{"", `\usepackage{booktabs}`} {
		article := `\documentclass{article}` + packages + `\begin{document}` + inputs + `\end{document}`
		testkit.Must(t, os.WriteFile("paper.tex", []byte(article), 0o600))
		output(t, "pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "paper.tex")
		testkit.Mentions(t, []string{output(t, "pdftotext", "paper.pdf", "-")}, "5% β", "In percent a year", "Mkt-RF")
	}
}

// probe is a page that says what the browser made of the reports in its frames.
const probe = `<body onload="document.body.textContent = JSON.stringify(
	[...document.querySelectorAll('iframe')].map(({contentDocument: d}) => ({
		text: d.body.innerText,
		tables: d.querySelectorAll('table').length,
		active: d.querySelectorAll('script, a, link, [onerror]').length,
		plots: [...d.images].filter(i => i.naturalWidth > 100).length,
		images: d.images.length,
		spill: d.documentElement.scrollWidth - d.documentElement.clientWidth})))">`

func TestReportsInABrowser(t *testing.T) {
	tool(t, "chromium")
	page, paths := probe, oddResults(t)
	for _, path := range paths {
		output(t, "apm", "report", path, "--format", "html", "--out", path+".html")
		page += fmt.Sprintf(`<iframe width="700" src="%s.html"></iframe>`, filepath.Base(path))
	}
	folder := filepath.Dir(paths[0])
	testkit.Must(t, os.WriteFile("probe.html", []byte(page), 0o600))
	dom := output(t, "chromium", "--headless", "--no-sandbox", "--disable-gpu",
		"--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND",
		"--user-data-dir="+filepath.Join(folder, "profile"), "--allow-file-access-from-files",
		"--dump-dom", "file://"+filepath.Join(folder, "probe.html"))
	var seen []struct {
		Text                                 string
		Tables, Active, Plots, Images, Spill int
	}
	_, body, _ := strings.Cut(dom, `">[`)
	testkit.Must(t, json.NewDecoder(strings.NewReader("["+html.UnescapeString(body))).Decode(&seen))
	for i, plots := range []int{5, 5, 6, 6, 0, 3, 2, 3, 3, 3, 2} {
		s := seen[i]
		whole := s.Plots == plots && s.Images == plots && s.Tables >= 3
		if !whole || s.Active > 0 || s.Spill > 0 || !strings.Contains(s.Text, safe.Text(oddFactor)) {
			t.Errorf("%s: %+v", paths[i], s)
		}
	}
}

// TestStoredResultsOpenWhole reads results of each schema, which must never be written again.
func TestStoredResultsOpenWhole(t *testing.T) {
	paths, _ := filepath.Glob("testdata/schema-*/*.json")
	if len(paths) < 5 {
		t.Fatalf("found only %v", paths)
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		testkit.Must(t, err)
		var stored, again any
		testkit.Must(t, json.Unmarshal(text, &stored))
		testkit.Must(t, json.Unmarshal([]byte(output(t, "apm", "report", path, "--format", "json")), &again))
		if lost := missing(stored, again); lost != "" {
			t.Errorf("%s loses %s", path, lost)
		}
		for _, format := range formats {
			output(t, "apm", "report", path, "--format", format)
		}
	}
}

// missing returns the path to a value of the first that the second lacks, or "".
func missing(stored, again any) string {
	switch stored := stored.(type) {
	case map[string]any:
		other, _ := again.(map[string]any)
		for key, value := range stored {
			if lost := missing(value, other[key]); lost != "" {
				return "." + key + lost
			}
		}
		return ""
	case []any:
		other, _ := again.([]any)
		if slices.EqualFunc(stored, other, func(a, b any) bool { return missing(a, b) == "" }) {
			return ""
		}
	default:
		if stored == again {
			return ""
		}
	}
	return " "
}

func TestAutoUsesAProfile(t *testing.T) {
	profile, path := blas.DefaultProfile(blas.Portable), filepath.Join(t.TempDir(), "profile.json")
	profile.Crossovers, profile.Threads = blas.Crossovers{}, 1
	text, err := json.Marshal(profile)
	testkit.Must(t, errors.Join(err, os.WriteFile(path, text, 0o600)))
	t.Setenv("APM_PROFILE", path)
	testkit.Mentions(t, []string{output(t, "apm", "demo", "sdf", "--stocks", "2000")}, "go (portable)", "threads 1)")
}
