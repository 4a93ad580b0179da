package sdf_test

import (
	"math"
	"testing"

	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
)

func TestThinEndsMoveUnlessTheyAreAskedFor(t *testing.T) {
	market := draw(t, balancedConfig(7, 150, 100, 1))
	market.Returns = testkit.Edit(t, market.Returns, func(i, at int, x float64) float64 {
		if i >= 2 && (at < 4 || at >= 97) {
			return math.NaN()
		}
		return x
	})
	from, to := panel.Month(2000, 5), panel.Month(2008, 1)
	blocks := estimate(t, market, sdf.Options{})
	overlapping := estimate(t, market, sdf.Options{Overlap: true})
	sameFit(t, blocks, estimate(t, market, sdf.Options{From: from}))
	sameFit(t, overlapping, estimate(t, market, sdf.Options{From: from, To: to, Overlap: true}))
	testkit.Mentions(t, blocks.Warnings,
		"from 2000-01 to 2000-04 are left out: a block there has fewer than the 3 stocks")
	testkit.Mentions(t, overlapping.Warnings, "from 2008-02 to 2008-04 are left out")
	_, err := sdf.Estimate(t.Context(), market.Returns, market.Factors, sdf.Options{From: panel.Year(2000)})
	if !testkit.Has[*sdf.TooFewAssetsError](err) {
		t.Errorf("got %v", err)
	}
}
