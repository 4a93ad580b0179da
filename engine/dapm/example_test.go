package dapm_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
)

// The price of market risk is 0.5% a month, plus 0.1 times last month's DY.
func ExampleEstimate() {
	ctx := context.Background()
	config := economy.Default()
	config.Assets, config.Periods = 1000, 600
	config.Factors = []economy.Factor{
		{
			Name: "MKT", Mean: 0.005, SD: 0.045, Slopes: map[string]float64{"DY": 0.1},
			BetaMean: 1, BetaSD: 0.5, BetaDrift: 0.3,
		},
		{Name: "DY", SD: 0.03, Persistence: 0.95},
	}
	market, err := economy.Simulate(ctx, config)
	if err != nil {
		log.Fatal(err)
	}
	opts := dapm.Options{Risk: []string{"MKT"}, Forecast: []string{"DY"}, Betas: dapm.Kernel}
	fit, err := dapm.Estimate(ctx, market.Returns, market.Factors, opts)
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range fit.Coefficients {
		fmt.Printf("%s %.3f (%.3f)\n", c.Name, c.Estimate, c.SE)
	}
	paths := 0
	if err := fit.Paths(ctx, func(dapm.Path) error { paths++; return nil }); err != nil {
		log.Fatal(err)
	}
	fmt.Println(paths, "beta paths")
	// Output:
	// MKT:const 0.006 (0.002)
	// MKT:DY 0.077 (0.019)
	// MKT:mean 0.005 (0.003)
	// 586 beta paths
}
