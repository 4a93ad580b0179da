//go:build !amd64

package scan

func vectorScanners() []scanner { return nil }
