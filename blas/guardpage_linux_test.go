package blas_test

import (
	"os"
	"syscall"
	"testing"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/internal/testkit"
)

// NaN guards cannot see a vector load whose extra lanes are thrown away; an unreadable page can.
func TestRowsAreNotReadPastTheirEnd(t *testing.T) {
	page := os.Getpagesize()
	const readWrite = syscall.PROT_READ | syscall.PROT_WRITE
	memory, err := syscall.Mmap(-1, 0, 2*page, readWrite, syscall.MAP_ANON|syscall.MAP_PRIVATE)
	testkit.Must(t, err)
	defer func() { testkit.Must(t, syscall.Munmap(memory)) }()
	testkit.Must(t, syscall.Mprotect(memory[page:], syscall.PROT_NONE))
	values := unsafe.Slice((*float64)(unsafe.Pointer(&memory[0])), page/8)
	values[len(values)-1] = 3
	testkit.EachBackend(t, func(t *testing.T, b blas.Backend) {
		for n := 1; n <= 70; n++ {
			dst := mat.NewDense(n, n, nil)
			testkit.Must(t, b.GramRows(dst, nil, [][]float64{values[len(values)-n:]}))
			if got := dst.At(n-1, n-1); got != 9 {
				t.Fatalf("width %d: got %v, want 9", n, got)
			}
		}
	})
}
