package term_test

import (
	"testing"

	"github.com/apm/apm/engine/term"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

func load(t *testing.T, name string) *panel.Panel {
	yields, _, err := read.Yields(t.Context(), testkit.Data(t, "yields/"+name), read.Options{})
	testkit.Must(t, err)
	return yields
}

func TestJoslinSingletonZhu(t *testing.T) {
	fit := estimate(t, load(t, "jsz_zeros_1990_2007.csv"), term.Options{})
	got := testkit.Estimates(pick(fit.Coefficients, "lambdaQ1", "lambdaQ2", "lambdaQ3", "rinfQ"))
	testkit.Close(t, "pooled least squares", got, []float64{-0.00236, -0.0486, -0.0707, 0.0859}, 0.01)
	equal(t, "its RMSE", fit.RMSE, 4.15e-4, 0.01)
	testkit.Close(t, "their maximum likelihood", got[:3], []float64{-0.0024, -0.0481, -0.0713}, 0.02)
}

func TestEveryModelConvergesOnEveryFile(t *testing.T) {
	for _, file := range []string{"jsz_zeros_1990_2007.csv", "FBFitted.txt", "LW_monthly.csv"} {
		if testing.Short() && file == "LW_monthly.csv" {
			continue // it has 200,000 yields
		}
		yields := load(t, file)
		var rmse []float64
		for _, model := range []term.Model{term.Gaussian{}, term.Quadratic{}, term.CIR{}} {
			rmse = append(rmse, 1e4*estimate(t, yields, term.Options{Model: model}).RMSE)
		}
		testkit.Within(t, file+", in basis points", rmse, 4, 60)
		testkit.Within(t, "RMSE over that with a factor fewer", ratios(rmse[:2], rmse[1:]), 0, 0.8)
	}
}
