package fmb_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/fmb"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/derive"
)

func ExampleEstimate() {
	ctx := context.Background()
	config := economy.Default()
	config.Assets = 2000
	config.Factors = config.Factors[:1]
	market, err := economy.Simulate(ctx, config)
	if err != nil {
		log.Fatal(err)
	}
	past, err := derive.PastReturn(ctx, market.Returns, 12, 2, 0)
	if err != nil {
		log.Fatal(err)
	}
	momentum := engine.Signal{Characteristic: panel.Characteristic{Name: "momentum", ByPeriod: past}}
	fit, err := fmb.Estimate(ctx, market.Returns, nil, []engine.Signal{momentum}, fmb.Options{Transform: fmb.Rank})
	if err != nil {
		log.Fatal(err)
	}
	slope := fit.Coefficients[1]
	fmt.Printf("%s %.4f (%.4f)\n", slope.Name, slope.Estimate, slope.SE)
	// Output:
	// momentum 0.0009 (0.0016)
}
