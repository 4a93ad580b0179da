package bench

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"runtime/pprof"
	"slices"
	"strings"
	"time"

	"github.com/apm/apm/bench/internal/measure"
)

// A session is one run.
type session struct {
	Config
	report *Report
}

// measure adds the results of a group's selected cases to the report.
func (s *session) measure(ctx context.Context, g measure.Group) error {
	cases := s.selected(g.Cases())
	if len(cases) == 0 {
		return nil
	}
	if s.Progress != nil {
		s.Progress(g.Name)
	}
	samples, err := measure.InTurns(ctx, cases, s.Samples, s.SampleTime)
	if err != nil {
		return err
	}
	addPeakShares(cases, samples)
	for i, c := range cases {
		if err := s.profile(c); err != nil {
			return err
		}
		if s.report.took(c.Name) == 0 { // several groups measure the peak
			s.report.Results = append(s.report.Results, summarise(c.Name, samples[i]))
		}
	}
	return nil
}

// addPeakShares sets each kernel's speed against its peak's in the same round.
func addPeakShares(cases []measure.Case, samples [][]measure.Sample) {
	for i, c := range cases {
		peak := slices.IndexFunc(cases, func(other measure.Case) bool { return other.Name == c.Peak })
		if peak < 0 || c.Flops == 0 {
			continue
		}
		for round, got := range samples[i] {
			got[measure.PeakShare] = 100 * got[gflops] / samples[peak][round][gflops]
		}
	}
}

// selected keeps the cases that match the filter, and the peaks that they refer to.
func (s *session) selected(cases []measure.Case) []measure.Case {
	keep := map[string]bool{}
	for _, c := range cases {
		if s.Filter != nil && !s.Filter.MatchString(c.Name) {
			continue
		}
		keep[c.Name] = true
		keep[c.Peak] = true
		if c.Touched > 0 {
			keep[memoryCase] = true
		}
	}
	return slices.DeleteFunc(cases, func(c measure.Case) bool { return !keep[c.Name] })
}

// profile runs a case again for a second, so that profiling slows no sample.
func (s *session) profile(c measure.Case) error {
	if s.CPUProfiles == "" || c.External {
		return nil
	}
	profile, err := cpuProfile(c, s.SampleTime)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(s.CPUProfiles, 0o777); err != nil {
		return err
	}
	name := strings.ReplaceAll(c.Name, "/", "_") + ".pprof"
	return os.WriteFile(filepath.Join(s.CPUProfiles, name), profile, 0o666)
}

// cpuProfile runs a case for the time of twenty samples, five at a time.
func cpuProfile(c measure.Case, sampleTime time.Duration) ([]byte, error) {
	var profile bytes.Buffer
	if err := pprof.StartCPUProfile(&profile); err != nil {
		return nil, err
	}
	started := time.Now()
	for time.Since(started) < 20*sampleTime {
		if _, err := c.Sample(5 * sampleTime); err != nil {
			pprof.StopCPUProfile()
			return nil, err
		}
	}
	pprof.StopCPUProfile()
	return profile.Bytes(), nil
}
