package kernel

// AVX512 returns the kernels that need AVX-512 F, DQ and VL.
func AVX512() *Set {
	return &Set{
		Lanes: Lanes{
			addProducts: addProductsAVX512,
			eliminate:   eliminateAVX512,
			sum:         sumAVX512,
			pivot:       pivotAVX512,
			angle:       angleAVX512,
			rotate:      rotateAVX512,
		},
		Tiles: DefaultTiles,
		lanes: 8,
		strips: []strip{
			{8, []Tile{tile8x8AVX512, tile8x16AVX512, tile8x24AVX512}},
			{6, []Tile{tile6x8AVX512, tile6x16AVX512, tile6x24AVX512, tile6x32AVX512}},
			{4, []Tile{tile4x8AVX512, tile4x16AVX512, tile4x24AVX512, tile4x32AVX512}},
			{2, []Tile{tile2x8AVX512, tile2x16AVX512, tile2x24AVX512, tile2x32AVX512}},
			{1, []Tile{tile1x8AVX512, tile1x16AVX512, tile1x24AVX512, tile1x32AVX512}},
		},
		pack:  packAVX512,
		turns: 5,
	}
}

// AVX2 returns the kernels that need AVX2 and FMA.
func AVX2() *Set {
	return &Set{
		Lanes: Lanes{
			addProducts: addProductsAVX2,
			eliminate:   eliminateAVX2,
			sum:         sumAVX2,
			pivot:       pivotAVX2,
			angle:       angleAVX2,
			rotate:      rotateAVX2,
		},
		Tiles: DefaultTiles,
		lanes: 4,
		strips: []strip{
			{4, []Tile{tile4x4AVX2, tile4x8AVX2, tile4x12AVX2}},
			{2, []Tile{tile2x4AVX2, tile2x8AVX2, tile2x12AVX2, tile2x16AVX2}},
			{1, []Tile{tile1x4AVX2, tile1x8AVX2, tile1x12AVX2, tile1x16AVX2}},
		},
		pack: packAVX2,
	}
}
