package processes

import (
	"sync"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
)

// largeGroups run the headline jobs on ten copies of the market, and on one the size of daily CRSP.
// Those take 7 GB of disk.
func (b builder) largeGroups() []measure.Group {
	copies := func(size string, times int) []measure.Case {
		write := func() (market.Files, error) { return b.Market.Copies(b.ctx, times) }
		return b.largeCases(size, write, sdfJob, kernelJob)
	}
	return []measure.Group{
		{Name: "ten times the stocks", Cases: func() []measure.Case {
			return append(copies("x1", 1), copies("x10", 10)...)
		}},
		{Name: "daily data", Cases: func() []measure.Case {
			return b.largeCases("daily", b.Market.Daily, sdfJob, dailyKernelJob)
		}},
	}
}

// largeCases write their market when the first of them runs.
func (b builder) largeCases(size string, write func() (market.Files, error), jobs ...job) (cases []measure.Case) {
	written := sync.OnceValues(write)
	for _, j := range jobs {
		once := func() (measure.Sample, error) {
			files, err := written()
			if err != nil {
				return nil, err
			}
			return b.runLarge(j, files)
		}
		cases = append(cases, measure.Case{Name: "Large/" + j.name + "/" + size, External: true, Once: once})
	}
	return cases
}

func (b builder) runLarge(j job, files market.Files) (measure.Sample, error) {
	var ignored struct{}
	got, err := measure.Process(b.ctx, &ignored, nil, b.APM, b.arguments(j, files, "auto", b.Threads)...)
	if err != nil {
		return nil, err
	}
	rows := float64(files.Rows)
	got[measure.Rows] = rows
	got[measure.BytesPerRow] = got[measure.PeakBytes] / rows
	return got, nil
}
