package engine_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
)

// Every estimator takes the same options for how to run, and wraps the same errors.
func ExampleOptions() {
	config := economy.Default()
	config.Assets, config.Periods = 4, 20
	market, err := economy.Simulate(context.Background(), config)
	if err != nil {
		log.Fatal(err)
	}
	run := engine.Options{Threads: 1}
	_, err = sdf.Estimate(context.Background(), market.Returns, market.Factors, sdf.Options{Engine: run})
	fmt.Println(errors.Is(err, engine.ErrTooFewObservations))
	_, err = twopass.Estimate(context.Background(), market.Returns, market.Factors, twopass.Options{Engine: run})
	fmt.Println(errors.Is(err, engine.ErrTooFewObservations))
	// Output:
	// true
	// true
}
