package economy_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine/economy"
)

func ExampleSimulate() {
	config := economy.Default()
	config.Assets = 500
	config.Periods = 120
	config.Factors = config.Factors[:1]
	market, err := economy.Simulate(context.Background(), config)
	if err != nil {
		log.Fatal(err)
	}
	delta := config.ExcessSDF()
	fmt.Printf("%d stocks, %v, and the SDF 1 %+.2f f\n", market.Returns.Len(), market.Factors.Names(), delta[0])
	// Output: 500 stocks, [Mkt-RF RF], and the SDF 1 -2.53 f
}
