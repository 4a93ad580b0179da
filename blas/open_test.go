package blas

import (
	"errors"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/blas/blas64"

	"github.com/apm/apm/blas/internal/kernel"
)

// faulty spoils one element of one routine, as a miscompiled kernel would.
type faulty struct {
	native
	gramError, mulError float64
}

func (f faulty) gram(dst, a blas64.General) {
	f.native.gram(dst, a)
	dst.Data[(dst.Rows-1)*dst.Stride] += f.gramError
}

func (f faulty) addMul(dst blas64.General, a, b kernel.Operand) {
	f.native.addMul(dst, a, b)
	dst.Data[5] += f.mulError
}

func standIn(gramError, mulError float64) *library {
	impl := newNative(kernel.Portable())
	impl.products = faulty{native{kernel.Portable()}, gramError, mulError}
	return newLibrary(impl, "Testlake")
}

func TestWrongOpenBLASFallsBackWithAWarning(t *testing.T) {
	for routine, lib := range map[string]*library{"dsyrk": standIn(1e-6, 0), "dgemm": standIn(0, math.NaN())} {
		for _, kind := range []Kind{Auto, OpenBLAS} {
			b, err := open(kind, DefaultProfile(Portable), func() *library { return lib })
			if err != nil {
				t.Fatal(err)
			}
			info := b.Info()
			warned := strings.Contains(info.Warning, routine) && strings.Contains(info.Warning, "Testlake")
			if info.Kind != Go || info.Mixed || !warned {
				t.Errorf("%v with a wrong %s: %+v", kind, routine, info)
			}
			if err := selfCheck(b); err != nil {
				t.Errorf("the fallback is wrong too: %v", err)
			}
		}
	}
}

func TestAbsentOpenBLAS(t *testing.T) {
	absent := func() *library { return nil }
	_, err := open(OpenBLAS, DefaultProfile(Portable), absent)
	if !errors.Is(err, ErrUnavailable) {
		t.Fatalf("got %v, want ErrUnavailable", err)
	}
	if !strings.Contains(err.Error(), "-tags openblas") || !strings.Contains(err.Error(), "libopenblas-dev") {
		t.Errorf("the error does not say how to get it: %v", err)
	}
	b, err := open(Auto, DefaultProfile(Portable), absent)
	if err != nil || b.Info().Kind != Go || b.Info().Warning != "" {
		t.Errorf("auto: %v, %v", b, err)
	}
}

func TestAutoChoosesByOperationAndSize(t *testing.T) {
	lib := standIn(0, 0)
	for _, level := range Levels() {
		b := openMixed(DefaultProfile(level), lib)
		theirs := b.pick(opGram, 30) == lib.impl
		if theirs != (level == Portable) || theirs != (b.info.Kind == OpenBLAS) {
			t.Errorf("%v: Gram matrices go to OpenBLAS: %v; info %+v", level, theirs, b.info)
		}
		for _, op := range []operation{opSolve, opSolveSPD, opEigen} {
			if b.pick(op, 2) == lib.impl || b.pick(op, 500) != lib.impl {
				t.Errorf("%v: operation %d should be ours when small and LAPACK's when large", level, op)
			}
		}
	}
}

func TestSmallProductsGoToOpenBLASOnlyWithItsKernelsForThem(t *testing.T) {
	for core, want := range map[string]int{"Haswell": 0, "Cooperlake": 48} {
		lib := standIn(0, 0)
		lib.core = core
		if b := openMixed(DefaultProfile(Levels()[0]), lib); b.smallMul != want || b.pick(opSmallMul, 30) != lib.impl {
			t.Errorf("%s takes products up to order %d", core, b.smallMul)
		}
	}
}

func TestNames(t *testing.T) {
	for k := Auto; k <= OpenBLAS; k++ {
		if got, err := ParseKind(strings.ToUpper(k.String())); got != k || err != nil {
			t.Errorf("%v parses as %v, %v", k, got, err)
		}
	}
	if _, err := ParseKind("mkl"); err == nil {
		t.Error("mkl parsed")
	}
	_, badKind := Open(9)
	_, badLevel := OpenLevel(9)
	if !errors.Is(badKind, ErrUnavailable) || !errors.Is(badLevel, ErrUnavailable) {
		t.Errorf("got %v and %v", badKind, badLevel)
	}
}

func TestAnOpenBLASWithItsOwnThreadsIsNotUsed(t *testing.T) {
	lib := standIn(0, 0)
	lib.ownThreads = true
	for _, kind := range []Kind{Auto, OpenBLAS} {
		b, err := open(kind, DefaultProfile(Portable), func() *library { return lib })
		if err != nil {
			t.Fatal(err)
		}
		info := b.Info()
		warned := strings.Contains(info.Warning, "OMP_NUM_THREADS=1")
		if info.Kind != Go || info.Mixed || warned != (kind == OpenBLAS) {
			t.Errorf("%v: %+v", kind, info)
		}
	}
}
