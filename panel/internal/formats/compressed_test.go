package formats_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/apm/apm/internal/testkit"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/read"
)

// readSparingly requires that reading allocate little in all.
func readSparingly(t *testing.T, data []byte) (*panel.Panel, error) {
	t.Helper()
	const most = 128 << 20
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	p, _, err := read.ReturnsFrom(t.Context(), "f", bytes.NewReader(data), read.Options{Threads: 1})
	runtime.ReadMemStats(&after)
	if allocated := after.TotalAlloc - before.TotalAlloc; allocated > most {
		t.Errorf("%d bytes took %d MB", len(data), allocated>>20)
	}
	return p, err
}

func TestDamagedStreamsAreRefused(t *testing.T) {
	const tries, magic = 40, 10 // without which it is some other file
	for _, name := range []string{"crsp_bzip2.csv.bz2", "crsp_xz.csv.xz"} {
		data, err := os.ReadFile("testdata/panels/" + name)
		testkit.Must(t, err)
		want, err := readSparingly(t, data)
		testkit.Must(t, err)
		r := rand.New(rand.NewPCG(3, 4))
		for try := range tries {
			_, err := readSparingly(t, data[:len(data)-1-try*(len(data)-magic)/tries])
			testkit.Is(t, err, read.ErrFormat, "damaged")
			got, err := readSparingly(t, append(data[:magic:magic], mutated(r, data[magic:])...))
			if !errors.Is(err, read.ErrFormat) && (err != nil || !sameBits(got, want)) {
				t.Errorf("%s, at try %d: got %v", name, try, err)
			}
		}
	}
}

func TestBombsAreRefused(t *testing.T) {
	require(t, "bzip2 and xz", "command -v bzip2 && command -v xz")
	compress := func(text, program string, args ...string) []byte {
		cmd := exec.CommandContext(t.Context(), program, args...)
		cmd.Stdin = strings.NewReader(text)
		data, err := cmd.Output()
		testkit.Must(t, err)
		return data
	}
	const header = "PERMNO,date,RET,padding\n"
	rows := strings.Repeat("10001,2000-01-31,0.01,"+strings.Repeat("x", 8<<10)+"\n", 1<<10)
	for _, program := range []string{"bzip2", "xz"} {
		// Streams may follow each other, and these come to 8 GB.
		bomb := append(compress(header, program, "-1"), bytes.Repeat(compress(rows, program, "-1"), 1<<10)...)
		_, err := readSparingly(t, bomb)
		testkit.Is(t, err, read.ErrLimit, program+" data expand")
	}
}

func TestAHugeWindowOfXZIsRefused(t *testing.T) {
	data, err := os.ReadFile("testdata/panels/crsp_xz.csv.xz")
	testkit.Must(t, err)
	// The first block's header has its size, the filter LZMA2 with the code of its window, and a checksum.
	header := data[12:][:4*(int(data[12])+1)]
	const fourGB = 40
	header[bytes.Index(header, []byte{0x21, 1})+2] = fourGB
	sumAt := len(header) - 4
	binary.LittleEndian.PutUint32(header[sumAt:], crc32.ChecksumIEEE(header[:sumAt]))
	_, err = readSparingly(t, data)
	testkit.Is(t, err, read.ErrFormat, "dictionary")
}
