package read

import (
	"cmp"
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/apm/apm/internal/bigmem"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/internal/parallel"
	"github.com/apm/apm/panel"
)

// A scatterer builds lives from rows in date order, or in any order. Once each stock's first and last periods are
// known, so is the slot of every row in a room for all the lives, and nothing need be sorted.
type scatterer struct {
	*longTable
	shelf     *shelf
	threads   int
	positions [][]int32 // for each worker, that of each date on the calendar
	// origins has, for each worker and id, the slot that the stock would have in the calendar's first period.
	origins [][]int
	lives   []span
	firsts  []int // the slot at which each life starts
	// reached has, for each period, the slots of the lives that have started by then.
	reached []int
	slots   int
	// filled has a bit for each slot that some row has. It is nil if two rows have the same.
	filled []uint64
}

// A span is the periods from start up to end.
type span struct{ start, end int32 }

var noSpan = span{start: math.MaxInt32}

func (s span) length() int { return int(s.end - s.start) }

func (s span) join(other span) span { return span{min(s.start, other.start), max(s.end, other.end)} }

// isScattered reports whether enough of a table's rows are outside runs to make a scatterer worth its while.
func (t *longTable) isScattered() bool {
	const least = 8 // one row in so many
	var all, single int
	for _, p := range t.parts {
		all += p.rows
		single += len(p.ids)
	}
	return single > all/least
}

func newScatterer(
	ctx context.Context, t *longTable, from *shelf, periods int, position func(stamp) int, threads int,
) (*scatterer, error) {
	s := &scatterer{longTable: t, shelf: from, threads: threads}
	s.positions = make([][]int32, len(t.parsers))
	spans := make([][]span, len(t.parsers))
	err := parallel.For(ctx, threads, len(t.parsers), func(_, worker int) error {
		if w := t.parsers[worker]; w != nil {
			s.positions[worker] = w.positions(position)
			spans[worker] = s.measure(worker)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	s.layOut(spans, periods)
	rows := 0
	for _, p := range t.parts {
		rows += p.rows
	}
	if err := checkSpread(rows, s.slots); err != nil {
		return nil, err
	}
	return s, s.findFilled(ctx, rows)
}

// inShares runs a task for each of a few shares of some parts. A share's parts are neighbours, so that
// in date order two workers seldom write on one cache line.
func (s *scatterer) inShares(ctx context.Context, parts []*part, shares int, task func(i int, parts []*part)) error {
	return parallel.For(ctx, s.threads, shares, func(_, i int) error {
		task(i, s.inTiles(share(parts, i, shares)))
		return nil
	})
}

// inTiles reorders parts in date order, so that those with the same few thousand stocks in some neighbouring periods
// come together. Where a period has very many stocks, their slots would otherwise leave the cache between its rows.
func (s *scatterer) inTiles(parts []*part) []*part {
	const tilePeriods, tileRows = 16, 4096
	type tiled struct {
		*part
		period int32
		row    int // of the part's first, among those of its period
	}
	var all []tiled
	var next tiled
	for _, p := range parts {
		if len(p.stretches) == 0 {
			continue
		}
		positions := s.positions[p.worker]
		if first := positions[p.stretches[0].date]; first != next.period {
			next = tiled{period: first}
		}
		all = append(all, tiled{p, next.period, next.row})
		last := p.stretches[len(p.stretches)-1]
		if last.row > 0 {
			next = tiled{period: positions[last.date]}
		}
		next.row += p.rows - int(last.row)
	}
	slices.SortStableFunc(all, func(a, b tiled) int {
		byPeriod := cmp.Compare(a.period/tilePeriods, b.period/tilePeriods)
		return cmp.Or(byPeriod, cmp.Compare(a.row/tileRows, b.row/tileRows))
	})
	return list.Map(all, func(t tiled) *part { return t.part })
}

func share(parts []*part, i, shares int) []*part {
	return parts[i*len(parts)/shares : (i+1)*len(parts)/shares]
}

func (s *scatterer) findFilled(ctx context.Context, rows int) error {
	const mostShares = 4 // each has a bit for every slot
	own := make([][]uint64, min(parallel.Workers(s.threads), mostShares))
	err := s.inShares(ctx, s.parts, len(own), func(share int, parts []*part) {
		filled := bigmem.Touched[uint64](s.slots/64 + 1)
		for _, p := range parts {
			origins := s.origins[p.worker]
			for i, st := range p.stretches {
				at := int(s.positions[p.worker][st.date])
				for _, id := range p.ids[st.row:p.stretchEnd(i)] {
					slot := uint(origins[id] + at)
					filled[slot/64] |= 1 << (slot % 64)
				}
			}
		}
		own[share] = filled
	})
	if err != nil {
		return err
	}
	filled, count := own[0], 0
	for i := range filled {
		for _, other := range own[1:] {
			filled[i] |= other[i]
		}
		count += bits.OnesCount64(filled[i])
	}
	if count == rows {
		s.filled = filled
	}
	return nil
}

// build returns the lives of one field.
func (s *scatterer) build(ctx context.Context, field int, m *merger) (series []panel.Series, err error) {
	room := s.shelf.newRoom(s.slots)
	if s.filled == nil {
		err = s.merge(room, field, m)
	} else {
		err = s.place(ctx, room, field)
	}
	if err != nil {
		return nil, err
	}
	s.release(field, s.shelf)
	series = make([]panel.Series, len(s.stocks))
	for i, life := range s.lives {
		values := room.life(s.firsts[i], life.length())
		series[i] = panel.Series{Name: s.stocks[i], Start: int(life.start), Values: values}
	}
	return series, nil
}

// place is for rows that all have their own slots. It goes in rounds, and gives up the memory of each round's rows.
func (s *scatterer) place(ctx context.Context, room *room, field int) error {
	const rounds = 8
	move := func(_ int, parts []*part) { s.move(room, field, parts) }
	for round := range rounds {
		parts := share(s.parts, round, rounds)
		room.reach(s.reached[s.latest(parts)])
		if err := s.inShares(ctx, parts, parallel.Workers(s.threads), move); err != nil {
			return err
		}
		for _, p := range parts {
			s.releaseThrough(p, field, s.shelf)
		}
	}
	s.markGaps(room)
	return nil
}

// latest returns the last period that some parts have.
func (s *scatterer) latest(parts []*part) (period int32) {
	for _, p := range parts {
		for _, st := range p.stretches {
			period = max(period, s.positions[p.worker][st.date])
		}
	}
	return period
}

func (s *scatterer) move(room *room, field int, parts []*part) {
	pages, shift := room.pages, room.shift%64
	mask := room.pageSize() - 1
	for _, p := range parts {
		origins := s.origins[p.worker]
		for i, st := range p.stretches {
			at := int(s.positions[p.worker][st.date])
			ids := p.ids[st.row:p.stretchEnd(i)]
			values := p.values[field][st.row:][:len(ids)]
			for row, id := range ids {
				slot := origins[id] + at
				pages[slot>>shift][slot&mask] = values[row]
			}
		}
	}
}

func (s *scatterer) markGaps(room *room) {
	for i, filled := range s.filled {
		for gaps := ^filled; gaps != 0; gaps &= gaps - 1 {
			if slot := 64*i + bits.TrailingZeros64(gaps); slot < s.slots {
				*room.at(slot) = math.NaN()
			}
		}
	}
}

// merge is for a table with repeated rows. It takes them in order, and returns a conflict at the first that is one.
func (s *scatterer) merge(room *room, field int, m *merger) error {
	room.reach(s.slots)
	room.fillMissing()
	for _, p := range s.parts {
		origins := s.origins[p.worker]
		values := p.values[field]
		for i, st := range p.stretches {
			at := int(s.positions[p.worker][st.date])
			for row, end := int(st.row), p.stretchEnd(i); row < end; row++ {
				if !m.merge(room.at(origins[p.ids[row]]+at), values[row]) {
					series := int(s.series[p.worker][p.ids[row]])
					return &conflict{segment{series: series, start: at, values: values[row:], part: p, row: row}}
				}
			}
		}
	}
	return nil
}
