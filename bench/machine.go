package bench

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"

	"github.com/klauspost/cpuid/v2"

	"github.com/apm/apm/bench/internal/suite"
	"github.com/apm/apm/blas"
)

// A Machine is what a measurement depends on.
type Machine struct {
	CPU   string `json:"cpu"`
	Cores int    `json:"cores"`
	// Caches has the sizes of the data caches in bytes, nearest first; zero is unknown.
	Caches [3]int `json:"caches"`
	OS     string `json:"os"`
	Arch   string `json:"arch"`
	Go     string `json:"go"`
	// Levels are the Go backend's kernels that can run, fastest first.
	Levels []string `json:"levels"`
	// OpenBLAS names its kernels, or says why it is not used.
	OpenBLAS string `json:"openblas"`
	// Auto says what the automatic backend picks, and why.
	Auto string `json:"auto"`
}

// Describe looks at this machine and this build. The profile may be nil.
func Describe(profile *blas.Profile) (Machine, error) {
	cpu := cpuid.CPU
	m := Machine{
		CPU:      fmt.Sprintf("%s (family %d, model %d)", cmp.Or(cpu.BrandName, "unknown"), cpu.Family, cpu.Model),
		Cores:    runtime.GOMAXPROCS(0),
		Caches:   [3]int{max(cpu.Cache.L1D, 0), max(cpu.Cache.L2, 0), max(cpu.Cache.L3, 0)},
		OS:       runtime.GOOS,
		Arch:     runtime.GOARCH,
		Go:       runtime.Version(),
		OpenBLAS: describeOpenBLAS(),
	}
	for _, level := range blas.Levels() {
		m.Levels = append(m.Levels, level.String())
	}
	auto, err := open(blas.Auto, profile)
	if err != nil {
		return m, err
	}
	info := auto.Info()
	m.Auto = fmt.Sprintf("%v (%s): %s", info.Kind, info.Kernels, info.Reason)
	if profile != nil {
		m.Auto += "; tuned by a profile"
	}
	return m, nil
}

func describeOpenBLAS() string {
	b, err := blas.Open(blas.OpenBLAS)
	if err != nil {
		return err.Error()
	}
	info := b.Info()
	if info.Warning != "" {
		return info.Warning
	}
	return info.Kernels + " kernels, check passed"
}

// facts returns a label and a text for each.
func (m Machine) facts() [][]string {
	caches := fmt.Sprintf("%d/%d/%d KB", m.Caches[0]>>10, m.Caches[1]>>10, m.Caches[2]>>10)
	return [][]string{
		{"CPU", fmt.Sprintf("%s, %d cores, caches %s", m.CPU, m.Cores, caches)},
		{"System", fmt.Sprintf("%s/%s, %s", m.OS, m.Arch, m.Go)},
		{"go", strings.Join(m.Levels, ", ")},
		{"openblas", m.OpenBLAS},
		{"auto", m.Auto},
	}
}

// WriteText writes a line for each fact.
func (m Machine) WriteText(w io.Writer) error { return writeAligned(w, m.facts()) }

// open applies the profile, if there is one, to the backend auto.
func open(kind blas.Kind, profile *blas.Profile) (blas.Backend, error) {
	if kind == blas.Auto && profile != nil {
		return blas.OpenTuned(*profile)
	}
	return blas.Open(kind)
}

// openBackends returns each that can run here, in the order of [suite.Setting].
func openBackends(profile *blas.Profile) ([]suite.Backend, error) {
	var backends []suite.Backend
	best := blas.Levels()[0]
	for _, level := range blas.Levels() {
		b, err := blas.OpenLevel(level)
		if err != nil {
			return nil, err
		}
		bound := level
		if level == blas.Portable { // which has no peak of its own
			bound = best
		}
		backends = append(backends, suite.Backend{Backend: b, Name: level.String(), Level: bound})
	}
	for _, kind := range []blas.Kind{blas.OpenBLAS, blas.Auto} {
		b, err := open(kind, profile)
		if errors.Is(err, blas.ErrUnavailable) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if kind == blas.Auto || b.Info().Kind == kind { // a fallback must not be timed in OpenBLAS's name
			backends = append(backends, suite.Backend{Backend: b, Name: kind.String(), Level: best})
		}
	}
	return backends, nil
}
