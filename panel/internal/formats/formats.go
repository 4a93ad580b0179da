// Package formats lists the kinds of files that the reader knows besides text. Each is a package beside it.
package formats

import (
	"github.com/apm/apm/panel/internal/formats/archive"
	"github.com/apm/apm/panel/internal/formats/parquet"
	"github.com/apm/apm/panel/internal/formats/rdata"
	"github.com/apm/apm/panel/internal/formats/sas"
	"github.com/apm/apm/panel/internal/formats/stata"
	"github.com/apm/apm/panel/internal/source"
)

// All returns them.
func All() []source.Format {
	return []source.Format{
		archive.Gzip,
		archive.Zstd,
		archive.Bzip2,
		archive.XZ,
		archive.Zip,
		archive.Tar,
		parquet.Format,
		stata.Format,
		sas.Format,
		rdata.Format,
	}
}
