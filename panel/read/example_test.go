package read_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/apm/apm/panel/read"
)

func ExampleReturnsFrom() {
	export := strings.NewReader(`PERMNO,date,RET
10001,19860131,C
10001,19860228,0.020408
10001,19860331,0.025200
`)
	returns, report, err := read.ReturnsFrom(context.Background(), "crsp.csv", export, read.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(report.Layout, returns.Frequency(), report.Missing, "missing", returns.Series(0).Values)
	// Output: crsp monthly 1 missing [0.020408 0.0252]
}
