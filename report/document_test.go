package report_test

import (
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel/read"
	"github.com/apm/apm/report"
)

var formats = []report.Format{report.Text, report.JSON, report.CSV, report.LaTeX, report.HTML}

func written(t *testing.T, d *report.Document, format report.Format) string {
	t.Helper()
	var text strings.Builder
	testkit.Must(t, d.Write(&text, format))
	return text.String()
}

func everyFit(t *testing.T) []engine.Fit {
	ctx := t.Context()
	returns, _, err := read.Returns(ctx, "../testdata/crsp.csv", read.Options{})
	testkit.Must(t, err)
	factors, _, err := read.Factors(ctx, "../testdata/factors.csv", read.Options{})
	testkit.Must(t, err)
	yields, _, err := read.Yields(ctx, "../testdata/yields.csv", read.Options{})
	testkit.Must(t, err)

	fits := make([]engine.Fit, 4)
	fits[0], err = sdf.Estimate(ctx, returns, factors, sdf.Options{BlockLength: 8})
	testkit.Must(t, err)
	fits[1], err = twopass.Estimate(ctx, returns, factors, twopass.Options{})
	testkit.Must(t, err)
	fits[2], err = dapm.Estimate(ctx, returns, factors, dapm.Options{Risk: []string{"SMB"}, MinObs: 20})
	testkit.Must(t, err)
	fits[3], err = term.Estimate(ctx, yields, term.Options{})
	testkit.Must(t, err)
	return fits
}

func TestAnyFitIsWrittenInEveryFormat(t *testing.T) {
	for _, fit := range everyFit(t) {
		result := fit.Result()
		d := report.New(fit)
		saved, err := report.Read([]byte(written(t, d, report.JSON)))
		testkit.Must(t, err)
		for _, format := range formats {
			text := written(t, d, format)
			testkit.Mentions(t, []string{text}, result.Coefficients[0].Name, result.Method)
			if written(t, saved, format) != text {
				t.Errorf("a saved %T differs as %v", fit, format)
			}
		}
		if saved.Command != result.Family || saved.Sample.Periods != result.Sample.Periods {
			t.Errorf("%T is saved as %+v", fit, saved)
		}
		testkit.Close(t, "variance", saved.Fits[0].Covariance[0][:1], []float64{result.Covariance.At(0, 0)}, 0)
	}
}

func TestFitsOfSeveralFamiliesStandSideBySide(t *testing.T) {
	text := written(t, report.New(everyFit(t)...), report.Text)
	testkit.Mentions(t, []string{text}, "in parentheses", "(4)", "fama_macbeth", "lambdaQ1")
}

type first struct {
	RMSE float64 `json:"rmse"`
}

type second struct {
	Error float64 `json:"rmse"`
}

func TestAKeyThatOccursTwiceIsAnError(t *testing.T) {
	type hidesACommonKey struct {
		Lags int `json:"lags"`
	}
	type embedsTwo struct {
		first
		*second
	}
	for phrase, details := range map[string]any{
		`"lags" twice`:      new(hidesACommonKey),
		`"rmse" twice`:      new(embedsTwo),
		"point to a struct": map[string]int{"a": 1},
	} {
		d := &report.Document{Fits: []report.Fit{{Details: new(first)}, {Details: details}}}
		testkit.Says(t, d.Write(io.Discard, report.JSON), phrase)
		_, err := json.Marshal(d.Fits[1])
		testkit.Says(t, err, phrase)
	}
	d := &report.Document{Fits: make([]report.Fit, 1), Details: &struct {
		Demo int `json:"demo"`
	}{}}
	testkit.Says(t, d.Write(io.Discard, report.JSON), `"demo" twice`)
}

func TestJSONInWavesIsTheWhole(t *testing.T) {
	fit := report.Fit{Model: []string{"<a>"}, Method: "m", Details: &first{RMSE: 2}}
	d := &report.Document{Schema: 1, Command: "\n  \"fits\": []", Details: &second{Error: 3}}
	d.Fits = slices.Repeat([]report.Fit{fit}, 300)
	text := written(t, d, report.JSON)
	var decoded struct {
		Command string
		Fits    []first
		RMSE    float64
	}
	testkit.Must(t, json.Unmarshal([]byte(text), &decoded))
	want := slices.Repeat([]first{{RMSE: 2}}, 300)
	if decoded.Command != d.Command || decoded.RMSE != 3 || !slices.Equal(decoded.Fits, want) {
		t.Errorf("got %.400s", text)
	}
}

func TestWhatCannotBeWrittenOrReadIsAnError(t *testing.T) {
	for _, format := range formats {
		testkit.Says(t, report.New[engine.Fit]().Write(io.Discard, format), "no fits")
	}
	d := &report.Document{Fits: make([]report.Fit, 1)}
	testkit.Says(t, d.Write(io.Discard, 9), "no format 9")
	d.Style = &report.Style{LayOut: func(p *report.Page, d *report.Document) { p.Title(d.Fits[0].Model[0]) }}
	testkit.Says(t, d.Write(io.Discard, report.Text), "incomplete")

	style := &report.Style{Name: "a", NewFitDetails: func() any { return new(first) }}
	for text, phrase := range map[string]string{
		`null`:                          "no fits",
		`[1]`:                           "not a result",
		`{"schema": 1,`:                 "cut short",
		`{"schema": 1, "fits": [null]}`: "edited",
		`{"schema": 1, "fits": [{"method": "m"}], "more": [null]}`:              "edited",
		`{"schema": 1, "command": "a", "fits": [{"method": "m", "rmse": "x"}]}`: "not a result",
	} {
		_, err := report.Read([]byte(text), style)
		testkit.Says(t, err, phrase)
	}
}
