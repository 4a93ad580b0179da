package hj_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/hj"
)

func ExampleEstimate() {
	ctx := context.Background()
	config := economy.Default()
	config.Assets = 25
	config.MeanLife, config.GapRate = 0, 0
	config.ResidualMedian = 0.02
	market, err := economy.Simulate(ctx, config)
	if err != nil {
		log.Fatal(err)
	}
	fit, err := hj.Estimate(ctx, market.Returns, market.Factors, hj.Options{Model: []string{"Mkt-RF"}})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("the distance is %.3f, with p = %.3f\n", fit.Distance.Estimate, fit.Distance.P)
	// Output:
	// the distance is 0.263, with p = 0.000
}
