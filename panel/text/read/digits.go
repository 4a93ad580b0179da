package read

// A digitTable maps fields of a few digits, as most ids are, to numbers above zero. It needs no hash, and a file that
// has each date's stocks in order goes through it in order, however many stocks there are.
type digitTable struct {
	leaves [digitPlaces/digitLeaf + 1]*[digitLeaf]int32
	made   int // leaves
}

const (
	mostDigits  = 7
	digitPlaces = 11_111_110
	digitLeaf   = 4096
)

// firstPlaces has the place of the least field of each length. So 007 and 7 have different places.
var firstPlaces = [8]uint32{0, 0, 10, 110, 1110, 11_110, 111_110, 1_111_110}

// placeOfText returns that of a field, given its first eight bytes with the first as the lowest, if it has a place.
func placeOfText(text uint64, length uint32) (place uint32, has bool) {
	const ones = 0x0101010101010101
	x := (text ^ '0'*ones) << ((64 - 8*length) % 64)
	has = length-1 < mostDigits && (x+(128-10)*ones|x)&(128*ones) == 0
	// Each product joins neighbours: digits, then pairs, then fours.
	x = x * (10<<8 + 1) >> 8 & 0x00ff00ff00ff00ff
	x = x * (100<<16 + 1) >> 16 & 0x0000ffff0000ffff
	return uint32(x*(10000<<32+1)>>32) + firstPlaces[length%8], has
}

// placeOfNumber returns that of the field that spells x, if it has one.
func placeOfNumber(x float64) (place uint32, has bool) {
	if !(x >= 1 && x < 1e7) {
		return 0, false
	}
	whole := uint32(x)
	length := mostDigits
	for least := uint32(1_000_000); whole < least; least /= 10 {
		length--
	}
	return whole + firstPlaces[length%8], float64(whole) == x
}

// isDense reports whether to go on with the table. Ids that lie far apart would make it larger than a [wordTable].
func (t *digitTable) isDense() bool {
	const mostLeaves = 256
	return t.made < mostLeaves
}

// get returns zero for a field that is not there.
func (t *digitTable) get(place uint32) int32 {
	if leaf := t.leaves[place/digitLeaf]; leaf != nil {
		return leaf[place%digitLeaf]
	}
	return 0
}

func (t *digitTable) put(place uint32, number int32) {
	leaf := &t.leaves[place/digitLeaf]
	if *leaf == nil {
		*leaf = new([digitLeaf]int32)
		t.made++
	}
	(*leaf)[place%digitLeaf] = number
}
