package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/panel"
)

// SDFDetails are the keys that only an SDF fit has.
type SDFDetails struct {
	Returns     string         `json:"returns"` // excess or gross
	FactorOnly  []float64      `json:"factor_only,omitempty"`
	BlockLength int            `json:"block_length"`
	Blocks      []Block        `json:"blocks"`
	AssetsUsed  int            `json:"assets_used"`
	LeftOut     []panel.Period `json:"left_out,omitempty"`
	SDF         Series         `json:"sdf"`
}

// A Block is a stretch of the sample and its number of stocks.
type Block struct {
	From   panel.Period `json:"from"`
	To     panel.Period `json:"to"`
	Assets int          `json:"assets"`
}

// FromSDF returns the document of one or more fits on one sample.
func FromSDF(fits []*sdf.Fit, backend blas.Info) *Document {
	d := newDocument("sdf", fits[0].Sample, backend)
	for _, fit := range fits {
		details := &SDFDetails{
			Returns: "excess", FactorOnly: fit.FactorOnly, BlockLength: len(fit.Periods) / len(fit.Blocks),
			AssetsUsed: fit.AssetsUsed, LeftOut: fit.LeftOut, SDF: Series{fit.Periods, fit.SDF},
		}
		if fit.Gross {
			details.Returns = "gross"
		}
		for _, b := range fit.Blocks {
			details.Blocks = append(details.Blocks, Block(b))
		}
		d.Fits = append(d.Fits, Fit{
			Model: fit.Model, Method: "unbalanced", RiskFree: fit.RiskFree, Coefficients: fit.Coefficients, Covariance: rowsOf(fit.Covariance),
			Tests: append([]engine.Test{}, fit.Tests...), SDFDetails: details,
		})
		d.Warn(fit.Warnings...)
	}
	return d
}

func rowsOf(m *mat.SymDense) [][]float64 {
	if m == nil {
		return nil
	}
	rows := make([][]float64, m.SymmetricDim())
	for i := range rows {
		rows[i] = mat.Row(nil, i, m)
	}
	return rows
}

// WriteSDFSeries writes the fitted SDFs as CSV: a row for each period, a column for each model.
func (d *Document) WriteSDFSeries(w io.Writer) error {
	rows := [][]string{{"date"}}
	for _, period := range d.Fits[0].SDF.Periods {
		rows = append(rows, []string{period.String()})
	}
	for _, fit := range d.Fits {
		rows[0] = append(rows[0], "sdf("+strings.Join(fit.Model, "+")+")")
		for t, m := range fit.SDF.Values {
			rows[t+1] = append(rows[t+1], digits(m))
		}
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func (d *Document) sdfText(p *page) {
	shared := d.Fits[0].SDFDetails
	title, returns := "SDF for excess returns, m = 1 + f'δ", d.Fits[0].excessReturns()
	if shared.Returns == "gross" {
		title, returns = "SDF for gross returns, m = const + f'δ", strings.TrimSuffix("1 + return + "+d.Fits[0].RiskFree, " + ")
	}
	bySize := func(a, b Block) int { return a.Assets - b.Assets }
	blocks := fmt.Sprintf("%d of %d periods, with %s to %s stocks each; %s stocks are in at least one", len(shared.Blocks), shared.BlockLength,
		count(slices.MinFunc(shared.Blocks, bySize).Assets), count(slices.MaxFunc(shared.Blocks, bySize).Assets), count(shared.AssetsUsed))
	facts := [][]string{{"Priced", returns}, {"Blocks", blocks}}
	if n := len(shared.LeftOut); n > 0 {
		facts = append(facts, []string{"Left out", fmt.Sprintf("%v to %v, too few periods for a block", shared.LeftOut[0], shared.LeftOut[n-1])})
	}
	d.heading(p, title+" (Kim and Korajczyk, unbalanced panel)", facts)

	for _, fit := range d.Fits {
		p.line("\nModel %s", strings.Join(fit.Model, ", "))
		p.coefficients(fit.Coefficients, column{"factors only", fit.FactorOnly}, column{"truth", fit.Truth})
		for _, test := range fit.Tests {
			p.line("  Wald test that no factor enters: %s", testText(test))
		}
	}
	if len(shared.Blocks) > 1 {
		p.line("\np and the intervals allow for the number of blocks (Student's t, %d degrees of freedom).", len(shared.Blocks)-1)
	}
	if slices.ContainsFunc(d.Fits, func(fit Fit) bool { return fit.FactorOnly != nil }) {
		p.line(`"factors only" prices the factors themselves, taking them to be traded excess returns.`)
	}
	if d.Demo == nil {
		p.line("\nStocks per block, by its first period")
		p.blocks(shared.Blocks)
	}
}

func (p *page) blocks(blocks []Block) {
	const across = 5
	var rows [][]string
	for group := range slices.Chunk(blocks, across) {
		row := []string{""}
		for _, b := range group {
			row = append(row, fmt.Sprintf("%v %6s ", b.From, count(b.Assets)))
		}
		rows = append(rows, row)
	}
	p.table(rows, 1)
}
