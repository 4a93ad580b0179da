// Package realdata loads files for the estimators' tests.
// It stands apart from testkit, which the reader's own tests import.
package realdata

import (
	"testing"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel/read"
)

// Load reads two files under APM_DATA, or skips the test.
func Load(t *testing.T, returns, factors string) *economy.Market {
	return load(t, returns, factors, read.Options{})
}

// LoadScreened is Load with the screens for bad prices.
func LoadScreened(t *testing.T, returns, factors string) *economy.Market {
	return load(t, returns, factors, read.Options{BadPrices: true})
}

func load(t *testing.T, returns, factors string, opts read.Options) *economy.Market {
	var market economy.Market
	var err error
	market.Returns, _, err = read.Returns(t.Context(), testkit.Data(t, returns), opts)
	testkit.Must(t, err)
	market.Factors, _, err = read.Factors(t.Context(), testkit.Data(t, factors), read.Options{})
	testkit.Must(t, err)
	return &market
}
