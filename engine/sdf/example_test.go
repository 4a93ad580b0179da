package sdf_test

import (
	"context"
	"fmt"
	"log"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/engine/sdf"
)

func exampleMarket() *economy.Market {
	config := economy.Default()
	config.Assets, config.Periods = 3000, 600
	config.Factors = config.Factors[:2]
	market, err := economy.Simulate(context.Background(), config)
	if err != nil {
		log.Fatal(err)
	}
	return market
}

func ExampleEstimate() {
	market := exampleMarket()
	fit, err := sdf.Estimate(context.Background(), market.Returns, market.Factors, sdf.Options{BlockLength: 30})
	if err != nil {
		log.Fatal(err)
	}
	for _, c := range fit.Coefficients {
		fmt.Printf("%s %.2f (%.2f)\n", c.Name, c.Estimate, c.SE)
	}
	// Output:
	// Mkt-RF -3.58 (0.61)
	// SMB -0.75 (2.05)
}

// Stocks can be fed in one at a time, from a database say, and then serve any number of models.
func ExampleMoments() {
	market := exampleMarket()
	calendar := market.Returns.Periods()
	moments, err := sdf.NewMoments(calendar, 30)
	if err != nil {
		log.Fatal(err)
	}
	for i := range market.Returns.Len() {
		stock := market.Returns.Series(i)
		if err := moments.AddAsset(stock.Name, calendar[stock.Start], stock.Values); err != nil {
			log.Fatal(err)
		}
	}
	for _, model := range [][]string{{"Mkt-RF"}, {"Mkt-RF", "SMB"}} {
		fit, err := moments.Fit(context.Background(), market.Factors, sdf.Options{Model: model})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%v %.2f\n", model, fit.Coefficients[0].Estimate)
	}
	// Output:
	// [Mkt-RF] -3.65
	// [Mkt-RF SMB] -3.58
}
