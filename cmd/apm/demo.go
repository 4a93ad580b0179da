package main

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/economy/bonds"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/internal/cli"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/internal/report"
)

type demoFlags struct {
	runFlags
	market economy.Config
	folder string
}

var demoNames = []string{"sdf", "twopass", "dapm", "term"}

func demoCommand() *cobra.Command {
	f := demoFlags{market: economy.Default()}
	// A whole number of blocks, so that the first run a user sees has no warning.
	f.market.Start, f.market.Periods = f.market.Start.Add(-12), 40*sdf.DefaultBlockLength
	cmd := &cobra.Command{
		Use:   "demo [sdf|twopass|dapm|term]...",
		Short: "Simulate a market the size of CRSP, and run each estimator beside the truth",
		Example: `  apm demo sdf --seed 7
  apm demo --format html --out demo.html
  apm demo --write samples`,
		ValidArgs: demoNames,
		Args:      cobra.OnlyValidArgs,
		RunE:      cli.Action(f.run),
	}
	cmd.Flags().Uint64Var(&f.market.Seed, "seed", f.market.Seed, "`SEED` of the simulation")
	cmd.Flags().IntVar(&f.market.Assets, "stocks", f.market.Assets, "simulate `N` stocks; with --write the default is 3000")
	cmd.Flags().StringVar(&f.folder, "write", "", "write the simulated files to `FOLDER`, and print commands to try on them")
	f.register(cmd)
	return cmd
}

func (f *demoFlags) run(cmd *cobra.Command) error {
	run, err := f.start(cmd, nil)
	if err = cmp.Or(err, positive(cmd, "stocks")); err != nil {
		return err
	}
	if f.market.Threads = f.threads; f.folder != "" {
		return f.writeSamples(cmd)
	}
	defer f.meter.clear()
	var all []*report.Document
	for _, name := range demoNames {
		if asked := cmd.Flags().Args(); len(asked) > 0 && !slices.Contains(asked, name) {
			continue
		}
		f.meter.stage(name)
		started := time.Now()
		data, err := f.simulate(cmd.Context(), name)
		if err != nil {
			return err
		}
		simulated := time.Now()
		d, err := f.estimate(cmd.Context(), name, data, run)
		if err != nil {
			return err
		}
		d.Command, d.Version, d.Demo = "demo", cli.Version(), &report.Demo{
			Seed: f.market.Seed, Threads: parallel.Workers(f.threads),
			SimulateSeconds: simulated.Sub(started).Seconds(), EstimateSeconds: time.Since(simulated).Seconds(),
		}
		d.SetCounts(data.Returns)
		all = append(all, d)
		all[0].Warn(d.Warnings...)
	}
	all[0].More = all[1:]
	return f.finish(cmd, all[0])
}

// dynamic has betas that drift, and a price of the market that moves with a persistent state.
func (f *demoFlags) dynamic() economy.Config {
	c := f.market
	c.Start, c.Periods, c.Factors = c.Start.Add(-1), c.Periods+1, append(slices.Clone(c.Factors[:2]), economy.Factor{Name: "DY", SD: 0.03, Persistence: 0.95})
	c.Factors[0].BetaDrift, c.Factors[0].Slopes = 0.3, map[string]float64{"DY": 0.06}
	return c
}

func demoBonds() bonds.Design {
	d := bonds.Calibrated(term.Gaussian{})
	d.Noise = 0.0002
	return d
}

// simulate returns yields in the place of returns for term.
func (f *demoFlags) simulate(ctx context.Context, name string) (*economy.Market, error) {
	switch name {
	case "dapm":
		return economy.Simulate(ctx, f.dynamic())
	case "term":
		yields, _, err := demoBonds().Simulate(rand.New(rand.NewPCG(f.market.Seed, 1)))
		return &economy.Market{Returns: yields}, err
	}
	return economy.Simulate(ctx, f.market)
}

func (f *demoFlags) estimate(ctx context.Context, name string, m *economy.Market, run engine.Options) (d *report.Document, err error) {
	var truth []float64
	switch backend := run.Backend.Info(); name {
	case "sdf":
		fit, err := sdf.Estimate(ctx, m.Returns, m.Factors, sdf.Options{From: f.from, To: f.to, Engine: run})
		if err != nil {
			return nil, err
		}
		d, truth = report.FromSDF([]*sdf.Fit{fit}, backend), f.market.ExcessSDF()
	case "twopass":
		fit, err := twopass.Estimate(ctx, m.Returns, m.Factors, twopass.Options{From: f.from, To: f.to, Engine: run})
		if err != nil {
			return nil, err
		}
		d, truth = report.FromTwoPass([]*twopass.Fit{fit}, backend), []float64{0}
		for _, factor := range f.market.Factors {
			truth = append(truth, factor.Mean)
		}
	case "dapm":
		fit, err := dapm.Estimate(ctx, m.Returns, m.Factors, dapm.Options{
			Risk: []string{"Mkt-RF", "SMB"}, Forecast: []string{"DY"}, Betas: dapm.Kernel, Bandwidth: 60, From: cmp.Or(f.from, f.market.Start), To: f.to, Engine: run,
		})
		if err != nil {
			return nil, err
		}
		d = report.FromDAPM([]*dapm.Fit{fit}, backend)
		for _, factor := range f.dynamic().Factors[:2] {
			truth = append(truth, factor.Mean, factor.Slopes["DY"], factor.Mean)
		}
		d.Fits[0].Truth = truth
		return d, d.Fits[0].SetBetaPaths(ctx, fit)
	default:
		opts := term.Options{Engine: run}
		fit, err := term.Estimate(ctx, m.Returns, opts)
		curve, dynamics, other := demoBonds().Truth()
		if err = cmp.Or(err, other); err != nil {
			return nil, err
		}
		d = report.FromTerm([]*term.Fit{fit}, opts)
		for _, v := range slices.Concat(curve, dynamics) {
			truth = append(truth, v.Value)
		}
	}
	d.Fits[0].Truth = truth
	return d, nil
}
