package twopass_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/twopass"
)

func ExampleEstimate() {
	ctx := context.Background()
	config := economy.Default()
	config.Assets = 5000
	config.Factors = config.Factors[:2]
	market, err := economy.Simulate(ctx, config)
	if err != nil {
		log.Fatal(err)
	}
	fit, err := twopass.Estimate(ctx, market.Returns, market.Factors, twopass.Options{Method: twopass.WLS})
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range fit.Coefficients[1:] {
		robust, err := c.StandardError(twopass.NeweyWest)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%s %.4f (Shanken %.4f, Newey-West %.4f)\n", c.Name, c.Estimate, c.SE, robust)
	}
	// Output:
	// Mkt-RF 0.0054 (Shanken 0.0013, Newey-West 0.0013)
	// SMB -0.0001 (Shanken 0.0009, Newey-West 0.0009)
}
