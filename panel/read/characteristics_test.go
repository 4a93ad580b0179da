package read_test

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel/read"
)

func readCharacteristics(t *testing.T, text string, names ...string) (string, error) {
	path := filepath.Join(t.TempDir(), "c.csv")
	testkit.Must(t, os.WriteFile(path, []byte(text), 0o600))
	found, _, err := read.Characteristics(t.Context(), path, names, read.Options{})
	got := ""
	for _, c := range found {
		if c.ByPeriod != nil {
			got += fmt.Sprintf("%s: %s; ", c.Name, testkit.Dump(c.ByPeriod))
		} else {
			got += fmt.Sprintf("%s: %v; ", c.Name, c.ByAsset)
		}
	}
	return got, err
}

func TestCharacteristics(t *testing.T) {
	for _, c := range []struct {
		text, want string
		names      []string
	}{
		{
			text: "portfolio,size,bm\nSMALL LoBM,1.5,-2\nBIG,1200,\n",
			want: "size: map[BIG:1200 SMALL LoBM:1.5]; bm: map[BIG:NaN SMALL LoBM:-2]; ",
		},
		{
			text:  "\ufeff# made today\r\n\r\n;size;note\r\n\"a;b\";1,5;x\r\n;;\r\nc;2;y\r\n",
			names: []string{"SIZE"},
			want:  "size: map[a;b:1.5 c:2]; ",
		},
		{
			text: "size\tPERMNO\n3\t10001.0\n4\t199001\n",
			want: "size: map[10001:3 199001:4]; ",
		},
		{
			text: "permno,date,me,bm\n1,2000-01-31,500,0.5\n1,2000-02-29,-600,\n",
			want: "me: 2000-01..2000-02 1@0[500 -600]; bm: 2000-01..2000-02 1@0[0.5]; ",
		},
		{
			text:  "date,a,b\n200001,50,60\n200002,51,61\n",
			names: []string{"size"},
			want:  "size: 2000-01..2000-02 a@0[50 51] b@0[60 61]; ",
		},
	} {
		got, err := readCharacteristics(t, c.text, c.names...)
		if err != nil || got != c.want {
			t.Errorf("%q: got %s, %v; want %s", c.text, got, err, c.want)
		}
	}
}

func TestBadCharacteristics(t *testing.T) {
	for text, says := range map[string]string{
		"":                            "a row of column names",
		"id,size\n":                   "no rows",
		"id,size\na,1\na,2\n":         `line 3: column id: "a" has an earlier row`,
		"id,size\na,1\nb,big\n":       `line 3: column size: "big" is not a number`,
		"id,size\na,1\n,2\n":          "line 3: column id: it is blank",
		"id,size\na,1,2\n":            "line 2: it has 3 fields",
		"id,size\n\"a,1\nb,2\n":       "line 2: a quote",
		"id,size,Size\na,1,2\n":       "two columns are named",
		"permno,size\nabc,1\n":        "not a whole number",
		"id,date\na,2000-01\n":        "none besides the asset and the date",
		"id,date,x\na,2000-01,what\n": `"what" is not a number`,
	} {
		_, err := readCharacteristics(t, text)
		testkit.Says(t, err, "c.csv", says)
	}
	_, err := readCharacteristics(t, "id,size\na,1\n", "bm")
	testkit.Is(t, err, read.ErrColumns, `no column "bm" among: id, size`)
	_, err = readCharacteristics(t, "date,a\n200001,1\n", "x", "y")
	testkit.Is(t, err, read.ErrColumns, "holds one characteristic")
}

func TestEveryColumnOfAParquetFileIsACharacteristic(t *testing.T) {
	const path = "../../testdata/cases/characteristics.parquet"
	found, _, err := read.Characteristics(t.Context(), path, nil, read.Options{})
	testkit.Must(t, err)
	if len(found) != 3 || found[1].Name != "size" || found[2].Name != "bm" || found[2].ByPeriod.Observations() != 15 {
		t.Errorf("got %v", found)
	}
}
