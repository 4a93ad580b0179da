// Package bigmem allocates large arrays on huge pages where the system has them.
//
// Touching fresh memory costs a fault for each page. For a market's returns that
// is ten thousand faults, which in a virtual machine take longer than the parsing.
// NumPy asks for huge pages for the same reason.
package bigmem

import "unsafe"

// Sizes, in bytes.
const (
	hugePage  = 2 << 20
	floatSize = 8
)

// Floats returns n zeros, in ordinary garbage-collected memory.
func Floats(n int) []float64 {
	const perPage = hugePage / floatSize
	if !available || n < perPage {
		return make([]float64, n)
	}
	// The slack that alignment leaves is never touched, and so takes no memory.
	pages := (n + perPage - 1) / perPage
	all := make([]float64, (pages+1)*perPage)
	toBoundary := -uintptr(unsafe.Pointer(&all[0])) % hugePage
	aligned := all[toBoundary/floatSize:]
	advise(unsafe.Slice((*byte)(unsafe.Pointer(&aligned[0])), pages*hugePage))
	return aligned[:n:n]
}

// Release gives the memory of an array that is no longer needed back to the system at once, where that is possible.
// The collector would keep it for as long as the heap stays under twice its live size. Its values are then any.
func Release(values []float64) {
	if available && len(values) >= hugePage/floatSize {
		release(unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), len(values)*floatSize))
	}
}

// AsInt32s returns the memory of some values as twice as many integers.
func AsInt32s(values []float64) []int32 {
	return unsafe.Slice((*int32)(unsafe.Pointer(unsafe.SliceData(values))), 2*len(values))
}

// Touched returns n zeros that have been written. Fresh memory that is read first shares one page of zeros, and
// each later write to it must interrupt the other cores, which in a virtual machine takes ten times as long as a fault.
func Touched[T any](n int) []T {
	values := make([]T, n)
	clear(values)
	return values
}
