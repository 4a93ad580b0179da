// Package job holds what the families of the apm command share: the flags of every run, the reading of its files,
// replications, and the writing of its result.
package job

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/report"
)

// A Family is all that the command knows of one family of estimators. Only Style and Command are required.
type Family struct {
	// Style shows its results. Its name is that of the command.
	Style   *report.Style
	Command func() *cobra.Command
	// Experiment returns its subcommand of apm simulate.
	Experiment func() *cobra.Command
	Demo       *Demo
	// ReviewBootstrap returns warnings about a result that has just been given its bootstrap.
	ReviewBootstrap func(d *report.Document) []string
}

// A Demo is a family's part of apm demo.
type Demo struct {
	// Simulate draws its data, given the market that the flags describe. Yields take the place of returns.
	Simulate func(ctx context.Context, market economy.Config) (*economy.Market, error)
	// Estimate returns a result whose fit has the truth.
	Estimate func(ctx context.Context, run DemoRun) (*report.Document, error)
	// Files are what --write saves of the data, and Try is a command to run on them.
	Files DemoFiles
	Try   string
}

// A DemoRun is simulated data, and what the flags ask of a fit to them.
type DemoRun struct {
	Market   economy.Config
	Data     *economy.Market
	From, To panel.Period
	Engine   engine.Options
}

// DemoFiles name a long table with its header, and a wide one of any factors. Families that name the same share them.
type DemoFiles struct{ Main, Header, Factors string }

// DemoStocks are the files of the market as it is, from [economy.Simulate].
var DemoStocks = DemoFiles{Main: "stocks.csv", Header: "permno,date,ret", Factors: "factors.csv"}

// MaxListed is the most assets that a result lists one by one, in text or in its table of betas.
const MaxListed = 50
