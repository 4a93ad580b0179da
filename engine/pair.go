package engine

// A Pair is the test of whether two models differ by some measure of fit.
type Pair struct {
	// A and B are the models' places in their list, and A is the earlier.
	A, B int
	// Nested says that one has all the other's factors.
	Nested bool
	// Difference is A's measure less B's. SE is its standard error, or NaN for nested models,
	// whose difference is not normal.
	Difference, SE float64
	// Tests are the steps that could be made. P is that of the verdict: the models differ at any level above it.
	// It is NaN if there is none, and Untested then says why.
	Tests    []Test
	P        float64
	Untested string
}
