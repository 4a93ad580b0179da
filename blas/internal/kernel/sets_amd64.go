package kernel

// AVX512 returns the kernels that need AVX-512 F, DQ and VL.
func AVX512() *Set {
	lanes := Lanes{addProductsAVX512, eliminateAVX512, sumAVX512, pivotAVX512, angleAVX512, rotateAVX512}
	return &Set{Tiles: DefaultTiles, lanes: 8, pack: packAVX512, turns: 5, Lanes: lanes, strips: []strip{
		{8, []Tile{tile8x8AVX512, tile8x16AVX512, tile8x24AVX512}},
		{6, []Tile{tile6x8AVX512, tile6x16AVX512, tile6x24AVX512, tile6x32AVX512}},
		{4, []Tile{tile4x8AVX512, tile4x16AVX512, tile4x24AVX512, tile4x32AVX512}},
		{2, []Tile{tile2x8AVX512, tile2x16AVX512, tile2x24AVX512, tile2x32AVX512}},
		{1, []Tile{tile1x8AVX512, tile1x16AVX512, tile1x24AVX512, tile1x32AVX512}},
	}}
}

// AVX2 returns the kernels that need AVX2 and FMA.
func AVX2() *Set {
	lanes := Lanes{addProductsAVX2, eliminateAVX2, sumAVX2, pivotAVX2, angleAVX2, rotateAVX2}
	return &Set{Tiles: DefaultTiles, lanes: 4, pack: packAVX2, Lanes: lanes, strips: []strip{
		{4, []Tile{tile4x4AVX2, tile4x8AVX2, tile4x12AVX2}},
		{2, []Tile{tile2x4AVX2, tile2x8AVX2, tile2x12AVX2, tile2x16AVX2}},
		{1, []Tile{tile1x4AVX2, tile1x8AVX2, tile1x12AVX2, tile1x16AVX2}},
	}}
}
