package processes

import (
	"os"
	"slices"

	"github.com/apm/apm/bench/internal/market"
	"github.com/apm/apm/bench/internal/measure"
	"github.com/apm/apm/bench/internal/suite"
)

// An everydayJob is one that run_everyday.py has too. It may take a further file, after a flag.
type everydayJob struct {
	job
	flag string
	file func() (string, error)
}

func (b builder) everyday() (cases []measure.Case) {
	betas := []string{"betas", "--model", "Mkt-RF", "--window", "60", "--no-shrink", "--homoskedastic"}
	for _, j := range []everydayJob{
		{job: job{name: "fmb", args: []string{"fmb"}}, flag: "--characteristics", file: b.tenCharacteristics},
		{job: job{name: "sort", args: []string{"sort", "--by", "momentum"}}},
		{job: job{name: "betas", args: betas, noErrors: true}},
		{job: job{name: "betas-paths", args: betas, noErrors: true}, flag: "--paths", file: b.emptyPath},
	} {
		cases = append(cases, b.everydayCases(j)...)
	}
	return cases
}

func (b builder) everydayCases(j everydayJob) (cases []measure.Case) {
	agreed := &suite.Agreement{Tolerance: 1e-8}
	add := func(variant string, once func(file ...string) (measure.Sample, error)) {
		cases = append(cases, measure.Case{
			Name:     "Process/" + j.name + "/" + variant,
			External: true,
			Once: func() (measure.Sample, error) {
				if j.file == nil {
					return once()
				}
				path, err := j.file()
				if err != nil {
					return nil, err
				}
				return once(path)
			},
		})
	}
	if b.Baseline != "" {
		add("numpy", func(file ...string) (measure.Sample, error) {
			args := append([]string{j.args[0], b.Market.Folder()}, file...)
			script := suite.Script{File: "run_everyday.py", Args: args, OneThread: true, Agreed: agreed}
			return b.RunScript(b.ctx, script)
		})
	}
	if b.APM != "" {
		add("backend=auto", func(file ...string) (measure.Sample, error) {
			own := j.job
			if len(file) > 0 {
				own.args = slices.Concat(own.args, []string{j.flag}, file)
			}
			return b.runAPM(own, "auto", b.Threads, agreed)
		})
	}
	return cases
}

func (b builder) tenCharacteristics() (string, error) {
	files, err := b.Market.Files(b.ctx)
	if err != nil {
		return "", err
	}
	return b.Market.Kept(b.ctx, "ten-characteristics.csv", func(target string) error {
		return market.WriteCharacteristics(b.ctx, files.Returns, target, 10)
	})
}

// emptyPath returns one for a job to write, with no earlier file that it would first have to remove.
func (b builder) emptyPath() (string, error) {
	path, err := b.Market.ExtraPath("betas.csv")
	if err != nil {
		return "", err
	}
	return path, os.RemoveAll(path)
}
