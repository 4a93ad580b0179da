package read

import (
	"math/rand/v2"
	"strings"
	"testing"
)

func TestADelistingTakesTheCodesOfTheRowBeforeInAnyOrder(t *testing.T) {
	rows := []string{
		"1,200001,11,3,0,,,,", "1,200002,,,,552,,,", // blank codes
		"2,200001,11,1,0,,,,", "2,200003,11,0,,560,,,", // a later month, on no exchange
		"3,200001,73,1,0,,,,", "3,200002,,,,233,0.5,,", // never a common stock
		"4,200001,11,1,0,,,,", "4,200002,,,-0.25,,,,", "4,200003,,,0.5,,,,", // no mark of a delisting
		"5,200001,11,1,0,,,,", "5,200002,12,1,0.5,,,,", "5,200003,,,,233,0.5,,", // no longer one
		"6,200001,11,3,0,,,,", "6,200002,11,1,,552,-0.5,20000215,20000215", // a part month, and its own exchange
		"7,200001,11,3,0,,,,", "7,200002,11,3,,552,-0.5,20000215,20000216", // a whole delisting return
	}
	const want = "2000-01..2000-03 1@0[0 -0.55] 2@0[0 NaN -0.3] 4@0[0 -0.25] 5@0[0] 6@0[0 -0.65] 7@0[0 -0.5]"
	random := rand.New(rand.NewPCG(1, 2))
	for range 10 {
		text := "permno,date,shrcd,exchcd,ret,dlstcd,dlret,dlstdt,dlpdt\n" + strings.Join(rows, "\n") + "\n"
		report := expect(t, text, Options{CommonStocks: true, Delisting: Shumway, Units: Decimal}, want)
		if rules := report.Rules; rules[0].Changed != 3 || rules[1].Changed != 6 || rules[2].Removed != 5 {
			t.Fatalf("the counts are %v", rules)
		}
		random.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	}
}
