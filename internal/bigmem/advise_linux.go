package bigmem

import (
	"syscall"
	"unsafe"
)

const available = true

func advise(memory []byte) {
	_ = syscall.Madvise(memory, syscall.MADV_HUGEPAGE) // only a hint: without it the memory is merely slower
}

// release keeps to the huge pages that lie wholly inside the memory, since those at its ends may hold other values.
func release(memory []byte) {
	start := int(-uintptr(unsafe.Pointer(&memory[0])) % hugePage)
	length := (len(memory) - start) / hugePage * hugePage
	_ = syscall.Madvise(memory[start:][:length], syscall.MADV_DONTNEED) // without which the memory merely stays
}
