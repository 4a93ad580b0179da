package main

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/cmd/internal/cli/job"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/report"
)

type demoFlags struct {
	families []job.Family // that have a demo
	run      job.Run
	market   economy.Config
	folder   string
}

// demoMarket is a whole number of the SDF's blocks long, so that the first run a user sees has no warning.
func demoMarket() economy.Config {
	market := economy.Default()
	market.Start = market.Start.Add(-12)
	market.Periods = 1200
	return market
}

func demoCommand(families []job.Family) *cobra.Command {
	f := &demoFlags{market: demoMarket()}
	f.families = list.Keep(families, func(family job.Family) bool { return family.Demo != nil })
	names := list.Map(f.families, func(family job.Family) string { return family.Style.Name })
	cmd := &cobra.Command{
		Use:   "demo [" + strings.Join(names, "|") + "]...",
		Short: "Simulate a market the size of CRSP, and run each estimator beside the truth",
		Example: `  apm demo sdf --seed 7
  apm demo --format html --out demo.html
  apm demo --write samples`,
		ValidArgs: names,
		Args:      cobra.OnlyValidArgs,
		RunE:      cli.Action(f.execute),
	}
	flags := cmd.Flags()
	flags.Uint64Var(&f.market.Seed, "seed", f.market.Seed, "`SEED` of the simulation")
	flags.IntVar(&f.market.Assets, "stocks", f.market.Assets, "simulate `N` stocks; with --write the default is 3000")
	flags.StringVar(&f.folder, "write", "", "write the simulated files to `FOLDER`, and print commands to try on them")
	f.run.Register(cmd)
	return cmd
}

func (f *demoFlags) execute(cmd *cobra.Command) error {
	if err := f.run.Start(cmd, nil); err != nil {
		return err
	}
	if err := job.Positive(cmd, "stocks"); err != nil {
		return err
	}
	f.market.Threads = f.run.Threads
	if f.folder != "" {
		return f.writeSamples(cmd)
	}
	defer f.run.Meter.Clear()
	asked := cmd.Flags().Args()
	var all []*report.Document
	for _, family := range f.families {
		if len(asked) > 0 && !slices.Contains(asked, family.Style.Name) {
			continue
		}
		f.run.Meter.Stage(family.Style.Name)
		d, err := f.show(cmd.Context(), family.Demo)
		if err != nil {
			return err
		}
		all = append(all, d)
		all[0].Warn(d.Warnings...)
	}
	all[0].More = all[1:]
	return f.run.Finish(cmd, all[0])
}

// show simulates and estimates, and times both.
func (f *demoFlags) show(ctx context.Context, demo *job.Demo) (*report.Document, error) {
	started := time.Now()
	data, err := demo.Simulate(ctx, f.market)
	if err != nil {
		return nil, err
	}
	simulated := time.Now()
	run := job.DemoRun{Market: f.market, Data: data, From: f.run.From, To: f.run.To, Engine: f.run.Engine}
	d, err := demo.Estimate(ctx, run)
	if err != nil {
		return nil, err
	}
	d.Command = "demo"
	d.Version = cli.Version()
	d.Demo = &report.Demo{
		Seed:            f.market.Seed,
		Threads:         parallel.Workers(f.run.Threads),
		SimulateSeconds: simulated.Sub(started).Seconds(),
		EstimateSeconds: time.Since(simulated).Seconds(),
	}
	d.SetCounts(data.Returns)
	return d, nil
}
