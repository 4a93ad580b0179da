package bigmem

import "syscall"

const available = true

func advise(memory []byte) {
	_ = syscall.Madvise(memory, syscall.MADV_HUGEPAGE) // only a hint: without it the memory is merely slower
}
