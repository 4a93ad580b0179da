package read

import (
	"math"
	"strings"
)

// delistings are the columns that tell of a stock's exit. A column is -1 if it is not used.
type delistings struct {
	delistingReturn, delistingCode, exchange int
	delistedOn, paidOn                       int
	dailyFlag, monthlyFlag                   int
	shumway                                  bool
}

var (
	noDelistings     = delistings{-1, -1, -1, -1, -1, -1, -1, false}
	delistingColumns = []string{"dlret", "dlstcd", "dlstdt", "dlpdt", "dlydelflg", "mthdelflg"}
)

// findDelistingMarks adds the columns that are read if they are there.
func (l *layout) findDelistingMarks(h *header) {
	if !l.long {
		return
	}
	find := func(name string) int { return h.column([]string{name}) }
	l.monthlyFlag = find("mthdelflg")
	if l.common != nil {
		l.delistingCode, l.dailyFlag = find("dlstcd"), find("dlydelflg")
	}
	if l.shumway {
		l.delistedOn, l.paidOn = find("dlstdt"), find("dlpdt")
	}
}

// A listing is what a row's codes say of its stock.
type listing uint8

const (
	hasCodes listing = 1 << iota
	commonStock
	onExchange // one of the three
	onNasdaq
	waits // for the codes of the row before
)

// An exit is a row whose own codes no longer describe its stock, since those of a delisted one are blank or changed.
type exit struct {
	// marked says that the file calls it a delisting, and fills that Shumway's rule applies to it.
	marked, fills bool
}

// applyDelisting adds a row's delisting return, and screens it. A row that needs the codes of its stock's row
// before, which may be anywhere in the file, is left to settleDelistings.
func (r *rowReader) applyDelisting(p *part, common bool) {
	delisting, code := r.number(r.delistingReturn, &r.numbers), r.number(r.delistingCode, &r.plain)
	forCause := code == 500 || code >= 520 && code <= 584
	fills := r.shumway && forCause && (math.IsNaN(delisting) || r.isPartMonth())
	if value := &p.values[r.row]; r.compound(value, delisting) || fills {
		p.delisted++
	}
	if r.monthlyFlag >= 0 && string(unquote(r.field(r.monthlyFlag))) == "G" {
		p.unpaid++
	}
	if p.listings == nil {
		return
	}
	own := r.listing(common)
	if !common || fills && own&onExchange == 0 {
		marked := !math.IsNaN(delisting) || code >= 200 || r.isFlagged(r.dailyFlag) || r.isFlagged(r.monthlyFlag)
		if marked || own&hasCodes == 0 && !math.IsNaN(p.values[r.row]) {
			if p.exits == nil {
				p.exits = map[int]exit{}
			}
			p.exits[r.row], p.listings[r.row] = exit{marked, fills}, own|waits
			return
		}
	}
	p.listings[r.row] = own
	r.finishRow(p, r.row, own, fills)
}

// compound adds a delisting return to a value, either of which may be missing, and reports whether that changed it.
func (l *layout) compound(value *float64, delisting float64) bool {
	switch {
	case math.IsNaN(delisting) || delisting == 0 && !math.IsNaN(*value):
		return false
	case math.IsNaN(*value):
		*value = delisting
	default:
		*value = *value + delisting + *value*delisting/l.unit
	}
	return true
}

// finishRow does what depends on a stock's codes.
func (l *layout) finishRow(p *part, row int, codes listing, fills bool) {
	if fills {
		loss := -0.30
		if codes&onNasdaq != 0 {
			loss = -0.55
		}
		l.compound(&p.values[row], loss*l.unit)
		p.filled++
	}
	if codes&commonStock == 0 && !math.IsNaN(p.values[row]) {
		p.values[row] = math.NaN()
		p.uncommon++
	}
}

func (r *rowReader) listing(common bool) (own listing) {
	if common {
		own = hasCodes | commonStock
	} else if code := unquote(r.field(r.common[0].column)); !(&numberReader{}).isMissing(code) {
		own = hasCodes
	}
	switch r.number(r.exchange, &r.plain) {
	case 1, 2, 31, 32:
		own |= onExchange
	case 3, 33:
		own |= onExchange | onNasdaq
	}
	return own
}

func (r *rowReader) isFlagged(column int) bool {
	flag := unquote(r.field(column))
	return len(flag) == 1 && flag[0] != '.' && !strings.EqualFold(string(flag), "N")
}

// isPartMonth reports whether DLRET is only the return up to the last trade, as it is if no payment came after that.
func (r *rowReader) isPartMonth() bool {
	var dates [2]stamp
	for i, column := range []int{r.delistedOn, r.paidOn} {
		field := unquote(r.field(column))
		if string(field) == "0" || r.plain.isMissing(field) {
			return false
		}
		var cause error
		if dates[i], cause = r.dates.parse(field); cause != nil {
			r.err = r.records.fault(r.row, r.names[column], cause)
			return false
		}
	}
	// An ambiguous pair must say so whichever way it is read.
	readable := false
	for reading, delisted := range dates[0].readings {
		paid := dates[1].readings[reading]
		if delisted.IsZero() || paid.IsZero() {
			continue
		}
		if paid.Compare(delisted) > 0 {
			return false
		}
		readable = true
	}
	return readable
}

// A waitingRow is an exit, with the latest row before it that has been found so far.
type waitingRow struct {
	part          *part
	row, position int
	before        int // that row's position, or -1
	codes         listing
}

// settleDelistings finishes the rows that wait, with the codes of each one's stock in its row before.
func (l *layout) settleDelistings(parts []*part, stocks int, each func(func(segment))) {
	exits := 0
	for _, p := range parts {
		exits += len(p.exits)
	}
	if exits == 0 {
		return
	}
	waiting := make([][]waitingRow, stocks)
	each(func(s segment) {
		for i, codes := range s.part.listings[s.row:][:len(s.values)] {
			if codes&waits != 0 {
				waiting[s.series] = append(waiting[s.series], waitingRow{s.part, s.row + i, s.start + i, -1, 0})
			}
		}
	})
	each(func(s segment) {
		for i := range waiting[s.series] {
			waiting[s.series][i].lookIn(s)
		}
	})
	for _, rows := range waiting {
		for _, w := range rows {
			e, codes := w.part.exits[w.row], w.part.listings[w.row]
			// Blank codes with no mark of a delisting may last for years, and only the first such row is an exit.
			if e.marked || w.before == w.position-1 {
				codes = inherit(codes, w.codes)
			}
			l.finishRow(w.part, w.row, codes, e.fills)
		}
	}
}

func (w *waitingRow) lookIn(s segment) {
	for i := min(len(s.values), w.position-s.start) - 1; i >= 0 && s.start+i > w.before; i-- {
		if codes := s.part.listings[s.row+i]; codes&hasCodes != 0 && codes&waits == 0 {
			w.before, w.codes = s.start+i, codes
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
