package read

// An exit is a row whose own codes no longer describe its stock, since those of a delisted one are blank or changed.
type exit struct {
	marked bool // the file calls it a delisting
	fills  bool // Shumway's rule applies to it
}

// A waitingRow is an exit, with the latest row before it that has been found so far.
type waitingRow struct {
	part     *part
	row      int
	position int // on the calendar

	before int     // the position of the row before, or -1
	codes  listing // of that row
}

// settleDelistings finishes the rows that wait, with the codes of each one's stock in its row before.
func (l *layout) settleDelistings(parts []*part, stocks int, each walk) {
	exits := 0
	for _, p := range parts {
		exits += len(p.exits)
	}
	if exits == 0 {
		return
	}
	waiting := make([][]waitingRow, stocks)
	each(returnField, func(s segment) {
		for i, codes := range s.part.listings[s.row:][:len(s.values)] {
			if codes&waits != 0 {
				w := waitingRow{part: s.part, row: s.row + i, position: s.start + i, before: -1}
				waiting[s.series] = append(waiting[s.series], w)
			}
		}
	})
	each(returnField, func(s segment) {
		for i := range waiting[s.series] {
			waiting[s.series][i].lookIn(s)
		}
	})
	for _, rows := range waiting {
		for _, w := range rows {
			e := w.part.exits[w.row]
			codes := w.part.listings[w.row]
			// Blank codes with no mark of a delisting may last for years, and only the first such row is an exit.
			if e.marked || w.before == w.position-1 {
				codes = inherit(codes, w.codes)
			}
			l.finishRow(w.part, w.row, codes, e.fills)
		}
	}
}

// lookIn takes the latest row of a segment that is before this one and has codes of its own, if that is a later one.
func (w *waitingRow) lookIn(s segment) {
	earlier := min(len(s.values), w.position-s.start) // rows
	for i := earlier - 1; i >= 0 && s.start+i > w.before; i-- {
		codes := s.part.listings[s.row+i]
		if codes&hasCodes != 0 && codes&waits == 0 {
			w.before = s.start + i
			w.codes = codes
		}
	}
}

// inherit lets an exchange that the row itself names stand.
func inherit(own, before listing) listing {
	if own&onExchange != 0 {
		return own | before&commonStock
	}
	return own | before
}
