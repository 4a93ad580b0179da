package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/internal/report"
)

type demoFlags struct {
	runFlags
	market economy.Config
}

func demoCommand() *cobra.Command {
	f := demoFlags{market: economy.Default()}
	// A whole number of blocks, so that the first run a user sees has no warning.
	f.market.Start, f.market.Periods = f.market.Start.Add(-12), 40*sdf.DefaultBlockLength
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Simulate a market the size of CRSP, and estimate its SDF beside the truth",
		Example: "  apm demo --seed 7",
		Args:    cobra.NoArgs,
		RunE:    cli.Action(f.run),
	}
	cmd.Flags().Uint64Var(&f.market.Seed, "seed", f.market.Seed, "`SEED` of the simulation")
	cmd.Flags().IntVar(&f.market.Assets, "stocks", f.market.Assets, "simulate `N` stocks")
	f.register(cmd)
	return cmd
}

func (f *demoFlags) run(cmd *cobra.Command) error {
	if f.market.Assets < 1 {
		return cli.Usagef("--stocks must be positive")
	}
	run, err := f.start(nil)
	if err != nil {
		return err
	}
	f.market.Threads = f.threads
	started := time.Now()
	market, err := economy.Simulate(cmd.Context(), f.market)
	if err != nil {
		return err
	}
	simulated := time.Now()
	f.meter.stage("estimating")
	defer f.meter.clear()
	fit, err := sdf.Estimate(cmd.Context(), market.Returns, market.Factors, sdf.Options{From: f.from, To: f.to, Engine: run})
	if err != nil {
		return err
	}
	demo := &report.Demo{
		Seed: f.market.Seed, Threads: parallel.Workers(f.threads),
		SimulateSeconds: simulated.Sub(started).Seconds(), EstimateSeconds: time.Since(simulated).Seconds(),
	}
	d := report.FromSDF([]*sdf.Fit{fit}, run.Backend.Info())
	d.Command, d.Demo, d.Fits[0].Truth = "demo", demo, f.market.ExcessSDF()
	return f.finish(cmd, d)
}
