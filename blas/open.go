package blas

import (
	"errors"
	"fmt"
	"strings"

	"github.com/apm/apm/blas/internal/kernel"
)

// ErrUnavailable means that a backend or level is not in this build or cannot run on this CPU.
var ErrUnavailable = errors.New("backend unavailable")

// A Kind names a backend.
type Kind int

// The kinds of backend.
const (
	Auto Kind = iota
	Go
	OpenBLAS
)

// String returns "auto", "go" or "openblas".
func (k Kind) String() string {
	switch k {
	case Auto:
		return "auto"
	case Go:
		return "go"
	case OpenBLAS:
		return "openblas"
	default:
		return fmt.Sprintf("Kind(%d)", int(k))
	}
}

// ParseKind is the inverse of [Kind.String], in any letter case.
func ParseKind(name string) (Kind, error) {
	for k := Auto; k <= OpenBLAS; k++ {
		if strings.EqualFold(name, k.String()) {
			return k, nil
		}
	}
	return Auto, fmt.Errorf("unknown backend %q: choose auto, go or openblas", name)
}

// Open returns a backend of the given kind.
//
// Some OpenBLAS builds compute wrong results on processors newer than they
// are. OpenBLAS is therefore checked first; if it fails, Open returns the Go
// backend, and [Info.Warning] says so. It also returns the Go backend in place of a build
// with OpenMP, whose results vary, unless the process was started with OMP_NUM_THREADS=1.
func Open(kind Kind) (Backend, error) {
	fastest := Levels()[0]
	return open(kind, DefaultProfile(fastest), loadOpenBLAS)
}

// OpenLevel returns the Go backend with the kernels of one CPU level.
func OpenLevel(level Level) (Backend, error) {
	if level.kernels() == nil {
		return nil, fmt.Errorf("%w: this CPU cannot run the %v kernels", ErrUnavailable, level)
	}
	return openNative(DefaultProfile(level), "asked for"), nil
}

// A library is OpenBLAS as found in this process.
type library struct {
	impl  *implementation
	core  string // its name for the kernels that it chose
	fault string // the check that it failed
	// ownThreads says that it cannot be held to one thread, so that its rounding changes from run to run.
	ownThreads bool
}

func newLibrary(impl *implementation, core string) *library {
	lib := &library{impl: impl, core: core}
	if err := selfCheck(single(Info{}, kernel.Portable(), impl)); err != nil {
		lib.fault = err.Error()
	}
	return lib
}

// open calls load only if it may need OpenBLAS. The result of load is nil in a build without it.
func open(kind Kind, p Profile, load func() *library) (Backend, error) {
	if kind == Go {
		return openNative(p, "asked for, at this CPU's best level"), nil
	}
	if kind != Auto && kind != OpenBLAS {
		return nil, fmt.Errorf("%w: %v", ErrUnavailable, kind)
	}
	lib := load()
	switch {
	case lib == nil && kind == OpenBLAS:
		return nil, fmt.Errorf("%w: this build has no OpenBLAS; install it (on Debian: apt-get install "+
			"libopenblas-dev liblapacke-dev) and rebuild with cgo and `-tags openblas`, or use the go backend",
			ErrUnavailable)
	case lib == nil:
		return openNative(p, "this build has no OpenBLAS"), nil
	case lib.fault != "":
		b := openNative(p, "OpenBLAS failed its check")
		b.info.Warning = fmt.Sprintf("OpenBLAS gives wrong results on this processor with its %s kernels (%v), "+
			"so the go backend is used instead; "+
			"upgrade OpenBLAS, or set OPENBLAS_CORETYPE to an older core such as Haswell", lib.core, lib.fault)
		return b, nil
	case lib.ownThreads:
		b := openNative(p, "this OpenBLAS runs threads of its own, unless OMP_NUM_THREADS is 1")
		if kind == OpenBLAS {
			b.info.Warning = "this OpenBLAS is built with OpenMP, whose threads would change the last digits " +
				"from run to run, so the go backend is used instead; " +
				"set OMP_NUM_THREADS=1, or install a pthread build (on Debian: libopenblas0-pthread)"
		}
		return b, nil
	case kind == OpenBLAS:
		info := Info{Kind: OpenBLAS, Kernels: lib.core, Reason: "asked for"}
		return single(info, p.kernels(), lib.impl), nil
	}
	return openMixed(p, lib), nil
}

func openNative(p Profile, reason string) *backend {
	set := p.kernels()
	info := Info{Kind: Go, Kernels: p.Kernels, Reason: reason, Threads: p.Threads}
	return single(info, set, newNative(set))
}
