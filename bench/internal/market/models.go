package market

import (
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/panel"
)

// The models that the jobs of run.py fit to the market.
var (
	Model    = []string{"Mkt-RF", "SMB", "HML", "RMW", "CMA"}
	Risk     = Model[:3]
	Forecast = []string{"TERM", "DY"}
	From     = panel.Month(1926, 2)
)

// Bandwidth is that of the job with kernel betas, in months.
const Bandwidth = 60

// Economy is the default one, with the forecasters of the kernel job.
func Economy() economy.Config {
	config := economy.Default()
	for _, name := range Forecast {
		config.Factors = append(config.Factors, economy.Factor{Name: name, SD: 0.002, Persistence: 0.95})
	}
	return config
}

// KernelBetas returns the options of the kernel job, at some bandwidth.
func KernelBetas(bandwidth float64, run engine.Options) dapm.Options {
	return dapm.Options{
		Risk:           Risk,
		Forecast:       Forecast,
		Betas:          dapm.Kernel,
		Bandwidth:      bandwidth,
		StateBandwidth: bandwidth,
		BiasCorrection: new(false),
		Engine:         run,
	}
}
