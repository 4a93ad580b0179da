package table

import (
	"io"

	"github.com/apm/apm/internal/columnar"
	"github.com/apm/apm/panel"
)

// A parquetEncoder gives each period a day, since Parquet has no type for a month.
type parquetEncoder struct {
	*columnar.Writer
	days memo[int32]
}

func newParquet(w io.Writer, columns Columns, threads int) (encoder, error) {
	file, err := columnar.NewWriter(w, columns, columnar.Options{Threads: threads})
	if err != nil {
		return nil, err
	}
	return &parquetEncoder{Writer: file, days: memo[int32]{compute: closingDay}}, nil
}

func (e *parquetEncoder) Period(column int, period panel.Period) { e.Date(column, e.days.of(period)) }

// closingDay returns a period's last day, or a week's Friday, in days since 1970.
func closingDay(period panel.Period) int32 {
	const weekend = 2
	day := period.Last(panel.Daily)
	if period.Frequency() == panel.Weekly {
		day = day.Add(-weekend)
	}
	return int32(day.Sub(panel.Day(1970, 1, 1)))
}
