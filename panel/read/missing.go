package read

import (
	"bytes"
	"fmt"
	"math"

	"github.com/apm/apm/panel/read/internal/scan"
)

// missingCodes says what stands for a missing value, besides a blank, a word
// such as NA, and French's -99.99 and -999.
type missingCodes struct {
	letters bool // CRSP's B and C, or SAS's .B and .C
	crsp    bool // -44, -55, -66, -77, -88 and -99, none of which a decimal return can be
}

// highestCode lets the row loops skip the codes with one comparison.
const highestCode = -44

var missingWords = [...]string{"", ".", "NA", "NaN", "N/A", "#N/A", "<NA>", "null", "None", "missing"}

// parse reads a value the general way. It returns NaN for a missing one.
func (m missingCodes) parse(field []byte) (float64, error) {
	field = unquote(field)
	if x, ok := scan.Number(field); ok {
		if x == -99.99 || x == -999 || m.crsp && x <= highestCode && x >= -99 && math.Mod(x, 11) == 0 {
			return math.NaN(), nil
		}
		return x, nil
	}
	if letter := bytes.TrimPrefix(field, []byte{'.'}); m.letters && len(letter) == 1 && letter[0]|0x20-'a' < 26 {
		return math.NaN(), nil
	}
	for _, word := range missingWords {
		if len(word) == len(field) && bytes.EqualFold(field, []byte(word)) {
			return math.NaN(), nil
		}
	}
	return 0, fmt.Errorf("%.40q is not a number: write it like -0.0123, or leave it blank if it is missing", field)
}
