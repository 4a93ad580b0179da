//go:build !amd64

package scan

func vectorScanners() []scanner { return nil }

const hasVectorRun = false

func (*Run) runVector(row int, _ *Key, _ []Key, above int32) (int, int32) { return row, above }

func (*Column) runVector(row int) int { return row }
