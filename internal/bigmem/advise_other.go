//go:build !linux

package bigmem

const available = false

func advise([]byte) {}

func release([]byte) {}
