package compare_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine/compare"
	"github.com/apm/apm/engine/economy"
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
	models := [][]string{{"Mkt-RF"}, {"Mkt-RF", "SMB", "HML"}}
	found, err := compare.Estimate(ctx, market.Returns, market.Factors, compare.Options{Models: models})
	if err != nil {
		log.Fatal(err)
	}
	for _, pair := range found.Pairs {
		fmt.Printf("%v: the first less the second is %.3f, with p = %.3f\n", pair.Method, pair.Difference, pair.P)
	}
	// Output:
	// ols: the first less the second is -0.418, with p = 0.000
	// gls: the first less the second is -0.246, with p = 0.000
	// sharpe: the first less the second is -0.019, with p = 0.000
}
