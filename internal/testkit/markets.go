package testkit

import (
	"os"
	"testing"

	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/parallel"
)

// Long skips one of the longest studies, which would take CI past ten minutes, unless APM_LONG is set.
func Long(t *testing.T) {
	if os.Getenv("APM_LONG") == "" {
		t.Skip("a long study: set APM_LONG=1")
	}
}

// Replicate runs a simulation study, with a seed for each replication. It skips with -short.
func Replicate(t *testing.T, c economy.Config, replications int, each func(r int, market *economy.Market) error) {
	if testing.Short() {
		t.Skip("a simulation study")
	}
	Must(t, parallel.For(t.Context(), 0, replications, func(_, r int) error {
		draw := c
		draw.Seed, draw.Threads = uint64(r), 1
		market, err := economy.Simulate(t.Context(), draw)
		if err != nil {
			return err
		}
		return each(r, market)
	}))
}
