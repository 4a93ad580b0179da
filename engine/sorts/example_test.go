package sorts_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sorts"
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
	keys := []sorts.Key{{Signal: momentum, Groups: 3}}
	fit, err := sorts.Estimate(ctx, market.Returns, market.Factors, keys, sorts.Options{})
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range fit.Coefficients {
		fmt.Printf("%s %.4f (%.4f)\n", c.Name, c.Estimate, c.SE)
	}
	// Output:
	// momentum_1 0.0053 (0.0014)
	// momentum_2 0.0051 (0.0014)
	// momentum_3 0.0054 (0.0015)
	// momentum_spread 0.0001 (0.0011)
}
