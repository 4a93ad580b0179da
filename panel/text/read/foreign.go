package read

import (
	"bytes"
	"fmt"
)

// foreignFormats are those that we know by their first bytes and do not read, each with a conversion by a free program.
var foreignFormats = []struct{ magic, advice string }{
	{"\xd0\xcf\x11\xe0", "it is an old Excel file (.xls), or an encrypted one; " +
		"with LibreOffice, run: soffice --headless --convert-to xlsx FILE.xls"},
	{"MATLAB 5.0 MAT-file", matlabAdvice},
	{"MATLAB 7.3 MAT-file", matlabAdvice},
	{"ARROW1\x00\x00", featherAdvice},
	{"FEA1\x00\x00\x00\x00", featherAdvice},
	{"SQLite format 3\x00", "it is a SQLite database; " +
		"run: sqlite3 -header -csv FILE.db 'select * from TABLE' > data.csv"},
	{"HEADER RECORD*******LIB", "it is a SAS transport file (.xpt); " +
		`in R, run: write.csv(haven::read_xpt("FILE.xpt"), "data.csv", row.names = FALSE)`},
}

const (
	matlabAdvice = "it is a MATLAB file (.mat); with Octave, for its matrix NAME, run: " +
		`octave --eval "load FILE.mat; dlmwrite('data.csv', NAME, 'precision', 17)", and add a row of column names`
	featherAdvice = "it is a Feather or Arrow file; with Python's polars, run: " +
		`python -c "import polars; polars.read_ipc('FILE').write_parquet('data.parquet')"`
)

// refuseForeign returns an error that says what to do, if the file is of one of those.
func refuseForeign(head []byte) error {
	for _, known := range foreignFormats {
		if bytes.HasPrefix(head, []byte(known.magic)) {
			return fmt.Errorf("%w: %s", ErrFormat, known.advice)
		}
	}
	return nil
}

// refuseBinary returns nil for text.
func (j *job) refuseBinary(head []byte) error {
	switch {
	case bytes.IndexByte(head, 0) < 0:
		return nil
	case len(j.formats) == 0:
		return fmt.Errorf("%w: it is not text, which is all that this program reads; "+
			"unpack it or save it as CSV, or import panel/read", ErrFormat)
	}
	return fmt.Errorf("%w: it is not text, a workbook, Parquet, or a file of Stata, SAS or R; save it as CSV",
		ErrFormat)
}
