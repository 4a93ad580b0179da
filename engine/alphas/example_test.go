package alphas_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine/alphas"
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
	fit, err := alphas.Estimate(ctx, market.Returns, market.Factors, alphas.Options{})
	if err != nil {
		log.Fatal(err)
	}
	first := fit.Assets[0]
	fmt.Printf("%s has the alpha %.4f (%.4f)\n", first.Name, first.Alpha, first.SE)
	fmt.Printf("%d of %d alphas are discoveries\n", fit.Positive+fit.Negative, len(fit.Assets))
	// Output:
	// 10000 has the alpha -0.0133 (0.0179)
	// 0 of 1581 alphas are discoveries
}
