package betas_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine/betas"
	"github.com/apm/apm/engine/economy"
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
	fit, err := betas.Estimate(ctx, market.Returns, market.Factors, betas.Options{Window: 60})
	if err != nil {
		log.Fatal(err)
	}
	stock, se := fit.Betas[0].Series(0), fit.SEs[0].Series(0)
	fmt.Printf("the first beta of %s is for %v: %.2f (%.2f)\n",
		stock.Name, fit.Periods[stock.Start], stock.Values[0], se.Values[0])
	// Output:
	// the first beta of 10000 is for 1985-02: 1.07 (0.54)
}
