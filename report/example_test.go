package report_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/panel/read"
	"github.com/apm/apm/report"
)

func Example() {
	ctx := context.Background()
	returns, _, err := read.Returns(ctx, "../testdata/crsp.csv", read.Options{})
	if err != nil {
		log.Fatal(err)
	}
	factors, _, err := read.Factors(ctx, "../testdata/factors.csv", read.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fit, err := sdf.Estimate(ctx, returns, factors, sdf.Options{Model: []string{"Mkt-RF"}, BlockLength: 8})
	if err != nil {
		log.Fatal(err)
	}

	var text strings.Builder
	if err := report.New(fit).Write(&text, report.Text); err != nil {
		log.Fatal(err)
	}
	_, tables, _ := strings.Cut(text.String(), "\n\nModel") // the heading names the backend
	fmt.Print("Model" + tables)
	// Output:
	// Model Mkt-RF (unbalanced)
	//           estimate  std. error      t      p        95% interval  independent  newey_west
	//   Mkt-RF   -5.3291      2.1408  -2.49  0.072  -11.3574 to 0.6992       2.1408      2.4577
	//
	// Tests
	//   wald  F(1, 5) = 5.16, p = 0.072
}
