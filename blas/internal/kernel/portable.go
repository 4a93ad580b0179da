package kernel

import "unsafe"

const portableLanes = 2

// Portable returns the kernels that run on any CPU.
func Portable() *Set {
	return &Set{
		Lanes: portableLaneSet,
		Tiles: DefaultTiles,
		lanes: portableLanes,
		strips: []strip{
			{2, []Tile{tile2x2, tile2x4}},
			{1, []Tile{tile1x2, tile1x4}},
		},
		pack: packPortable,
	}
}

// view returns the array that starts offset values from p.
func view[A any](p *float64, offset int) *A {
	return (*A)(unsafe.Add(unsafe.Pointer(p), floatSize*offset))
}

func tile1x2(depth int, a *float64, aStep int, b *float64, bStep int, c *float64, _ int, _ [][]float64) {
	var s0, s1 float64
	for k := range depth {
		x := *view[float64](a, k*aStep)
		y := view[[2]float64](b, k*bStep)
		s0, s1 = s0+x*y[0], s1+x*y[1]
	}
	row := view[[2]float64](c, 0)
	*row = [2]float64{row[0] + s0, row[1] + s1}
}

func tile1x4(depth int, a *float64, aStep int, b *float64, bStep int, c *float64, _ int, _ [][]float64) {
	tile1x2(depth, a, aStep, b, bStep, c, 0, nil)
	tile1x2(depth, a, aStep, view[float64](b, 2), bStep, view[float64](c, 2), 0, nil)
}

func tile2x2(depth int, a *float64, aStep int, b *float64, bStep int, c *float64, cStride int, _ [][]float64) {
	var s00, s01, s10, s11 float64
	for k := range depth {
		x := view[[2]float64](a, k*aStep)
		y := view[[2]float64](b, k*bStep)
		s00, s01 = s00+x[0]*y[0], s01+x[0]*y[1]
		s10, s11 = s10+x[1]*y[0], s11+x[1]*y[1]
	}
	top := view[[2]float64](c, 0)
	bottom := view[[2]float64](c, cStride)
	*top = [2]float64{top[0] + s00, top[1] + s01}
	*bottom = [2]float64{bottom[0] + s10, bottom[1] + s11}
}

func tile2x4(depth int, a *float64, aStep int, b *float64, bStep int, c *float64, cStride int, _ [][]float64) {
	var s00, s01, s02, s03, s10, s11, s12, s13 float64
	for k := range depth {
		x := view[[2]float64](a, k*aStep)
		y := view[[4]float64](b, k*bStep)
		x0, x1 := x[0], x[1]
		s00, s10 = s00+x0*y[0], s10+x1*y[0]
		s01, s11 = s01+x0*y[1], s11+x1*y[1]
		s02, s12 = s02+x0*y[2], s12+x1*y[2]
		s03, s13 = s03+x0*y[3], s13+x1*y[3]
	}
	top := view[[4]float64](c, 0)
	bottom := view[[4]float64](c, cStride)
	*top = [4]float64{top[0] + s00, top[1] + s01, top[2] + s02, top[3] + s03}
	*bottom = [4]float64{bottom[0] + s10, bottom[1] + s11, bottom[2] + s12, bottom[3] + s13}
}

func packPortable(dst *float64, dstStride int, sum *float64, rows [][]float64, offset int, mask *int64) {
	const width = packVectors * portableLanes
	n := 0 // the values that the mask lets through, each marked by -1
	for _, m := range unsafe.Slice(mask, width) {
		n -= int(m)
	}
	total := view[[width]float64](sum, 0)
	for i, row := range rows {
		out := view[[width]float64](dst, i*dstStride)
		*out = [width]float64{}
		for j, x := range row[offset : offset+n] {
			out[j] = x
			total[j] += x
		}
	}
}
