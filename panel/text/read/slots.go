package read

import (
	"slices"

	"github.com/apm/apm/internal/list"
)

// These find the slot of each life of a scatterer.

// positions returns that of each of the worker's dates.
func (w *longParser) positions(position func(stamp) int) []int32 {
	positions := make([]int32, len(w.periods))
	for date := 1; date < len(positions); date++ {
		positions[date] = int32(position(w.periods[date]))
	}
	return positions
}

// measure returns the span of each of a worker's ids. It first gives any runs the form of the other rows.
func (s *scatterer) measure(worker int) []span {
	w := s.parsers[worker]
	spans := slices.Repeat([]span{noSpan}, len(w.stocks))
	for _, p := range s.parts {
		if p.worker != worker {
			continue
		}
		if p.runs != nil {
			w.unfold(p)
		}
		for i, st := range p.stretches {
			at := s.positions[worker][st.date]
			for _, id := range p.ids[st.row:p.stretchEnd(i)] {
				spans[id] = spans[id].join(span{at, at + 1})
			}
		}
	}
	return spans
}

func (w *longParser) unfold(p *part) {
	w.rowIDs = w.rowIDs[:0]
	w.rowDates = w.rowDates[:0]
	for i, r := range p.runs {
		date := r.date
		for range p.runEnd(i) - int(r.row) {
			w.rowIDs = append(w.rowIDs, r.id)
			w.rowDates = append(w.rowDates, date)
			date = w.successors[date].Next
		}
	}
	w.recordRows(p)
	p.runs = nil
}

// layOut puts the lives end to end, by their first periods. Rows in date order then reach fresh memory bit by bit.
func (s *scatterer) layOut(spans [][]span, periods int) {
	s.lives = slices.Repeat([]span{noSpan}, len(s.stocks))
	for worker, own := range spans {
		for id, life := range own {
			if life != noSpan {
				series := s.series[worker][id]
				s.lives[series] = s.lives[series].join(life)
			}
		}
	}
	for series, life := range s.lives {
		if life == noSpan {
			s.lives[series] = span{}
		}
	}
	origins := make([]int, len(s.stocks))
	s.firsts = make([]int, len(s.stocks))
	s.reached = make([]int, periods)
	for _, series := range byStart(s.lives, periods) {
		life := s.lives[series]
		first := s.shelf.slotFor(s.slots, life.length())
		s.firsts[series] = first
		origins[series] = first - int(life.start)
		s.slots = first + life.length()
		s.reached[life.start] = s.slots
	}
	for t := 1; t < periods; t++ {
		s.reached[t] = max(s.reached[t], s.reached[t-1])
	}
	for _, series := range s.series {
		s.origins = append(s.origins, list.Map(series, func(i int32) int { return origins[i] }))
	}
}

// byStart returns the positions of some lives in the order of their first periods.
func byStart(lives []span, periods int) []int32 {
	next := make([]int, periods+1) // the rank of the next life that starts in each period
	for _, life := range lives {
		next[life.start+1]++
	}
	for t := range periods {
		next[t+1] += next[t]
	}
	order := make([]int32, len(lives))
	for i, life := range lives {
		order[next[life.start]] = int32(i)
		next[life.start]++
	}
	return order
}
