// Package measure takes timed samples of cases. It knows nothing of what they do.
package measure

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"
)

// A Case is one benchmark.
type Case struct {
	Name string
	// Flops and Bytes are the work in one call, where it has a meaning.
	Flops, Bytes float64
	// Touched counts the bytes of a kernel's operands.
	Touched float64
	// Peak names the case whose speed is this one's limit.
	Peak string
	// External says that it runs in another process, which a CPU profile would not see.
	External bool

	// Either Loop is repeated and timed, or Once takes a sample itself.
	Loop func() error
	Once func() (Sample, error)
}

// A Group is cases that are compared with each other. It builds them only when it is reached,
// so that the data of one group are freed before the next.
type Group struct {
	Name  string
	Cases func() []Case
}

// MemoryCase names the case that measures the memory's bandwidth, which is the limit of any with operands.
const MemoryCase = "Memory/read"

// A Sample has the measurements of one call by their unit, of which NsPerOp is always there.
type Sample map[string]float64

// Units, as benchstat reads them.
const (
	NsPerOp     = "ns/op"
	EstimateNs  = "estimate-ns/op"
	PeakBytes   = "peak-B"
	Allocs      = "allocs/op"
	Allocated   = "B/op"
	BytesPerRow = "peak-B/row"
	Rows        = "rows"
	Intensity   = "FLOP/B"
	GFLOPS      = "GFLOP/s"
	MBPerSec    = "MB/s"
	PeakShare   = "%peak"
)

// InTurns returns so many samples of each case. The cases take turns, one sample each, so that a change
// in the machine's speed falls on all alike. A quick case is repeated for the duration in each sample.
func InTurns(ctx context.Context, cases []Case, rounds int, duration time.Duration) ([][]Sample, error) {
	const warmUp = -1
	samples := make([][]Sample, len(cases))
	for round := warmUp; round < rounds; round++ {
		for i, c := range cases {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			got, err := c.Sample(duration)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.Name, err)
			}
			if round != warmUp {
				samples[i] = append(samples[i], got)
			}
		}
	}
	return samples, nil
}

// Sample takes one, and adds the rates that follow from the case's work.
func (c Case) Sample(duration time.Duration) (got Sample, err error) {
	if c.Once != nil {
		got, err = c.Once()
	} else {
		got, err = repeat(c.Loop, duration)
	}
	if err != nil {
		return nil, err
	}
	if c.Flops > 0 {
		got[GFLOPS] = c.Flops / got[NsPerOp]
	}
	if c.Touched > 0 && c.Flops > 0 {
		got[Intensity] = c.Flops / c.Touched
	}
	if c.Bytes > 0 {
		got.SetThroughput(c.Bytes)
	}
	return got, nil
}

// Since returns the sample of a call that began at a time, and has just ended.
func Since(started time.Time) Sample { return Sample{NsPerOp: float64(time.Since(started))} }

// SetThroughput adds the rate of a call that went through so many bytes.
func (s Sample) SetThroughput(bytes float64) { s[MBPerSec] = 1e3 * bytes / s[NsPerOp] }

// repeat times calls of loop, and reads the clock ever less often.
func repeat(loop func() error, duration time.Duration) (Sample, error) {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	calls := 0
	started := time.Now()
	for calls == 0 || time.Since(started) < duration {
		for range calls/4 + 1 {
			if err := loop(); err != nil {
				return nil, err
			}
			calls++
		}
	}
	elapsed := time.Since(started)
	runtime.ReadMemStats(&after)
	perCall := func(total uint64) float64 { return float64(total / uint64(calls)) }
	return Sample{
		NsPerOp:   float64(max(elapsed, 1)) / float64(calls),
		Allocs:    perCall(after.Mallocs - before.Mallocs),
		Allocated: perCall(after.TotalAlloc - before.TotalAlloc),
	}, nil
}

// Median returns that of at least one value.
func Median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
