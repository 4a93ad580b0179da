package panel

// A Characteristic is a value that each asset has, such as its size. Set one of ByAsset and ByPeriod.
type Characteristic struct {
	Name string
	// ByAsset has values that do not change, by the asset's name. NaN is missing.
	ByAsset map[string]float64
	// ByPeriod has a series for each asset, with the value that is known at the end of each period.
	ByPeriod *Panel
	// Levels, if set, names its categories, such as industries. A value is then the position of one among them.
	Levels []string
}
