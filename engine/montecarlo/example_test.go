package montecarlo_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine/montecarlo"
)

// Two shards, which could as well run on two machines, show how GLS understates a premium in a short sample.
func Example() {
	experiment := montecarlo.TwoPass{Periods: []int{60}, Estimators: []string{"gls"}, SkipTests: true}
	var shards []*montecarlo.Shard
	for i := range 2 {
		opts := montecarlo.Options{Replications: 200, Shard: i, Shards: 2}
		shard, err := montecarlo.Run(context.Background(), experiment, opts)
		if err != nil {
			log.Fatal(err)
		}
		shards = append(shards, shard)
	}
	result, err := montecarlo.Merge(shards...)
	if err != nil {
		log.Fatal(err)
	}
	for _, f := range result.Figures {
		if f.Quantity == "Mkt-RF" && (f.Statistic == "truth" || f.Statistic == "mean") {
			fmt.Printf("%s %.4f ± %.4f\n", f.Statistic, f.Value, f.SE)
		}
	}
	// Output:
	// truth 0.0067 ± 0.0000
	// mean 0.0051 ± 0.0006
}
