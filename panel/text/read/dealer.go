package read

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/apm/apm/internal/parallel"
)

// A dealer hands the rows of all the files to workers, who take turns. So one mechanism
// serves files, pipes and compressed data, and the next file opens while the last one is parsed.
type dealer struct {
	job     *job
	first   *sheet
	workers int

	mu      sync.Mutex // guards the rest
	current *sheet     // nil at the end
	paths   []string   // of the files to come
	tasks   []*task
}

// A task is a chunk of text, or a group of a typed table.
type task struct {
	sheet   *sheet
	group   int
	skipped int // rows that are not read, since they are outside the sample
	parts   []*part
	// err follows the parts. A *LineError counts lines from 0, from the end of the last of them.
	err error
}

// A batch is some rows, whose columns are read one at a time.
type batch interface {
	rows() int
	// numbers sets dst to a column's first values, and counts those that are missing.
	// At a fault it returns the row in place of that count, and dst is complete before it.
	numbers(dst []float64, column int, reader *numberReader) (missingOrRow int, err error)
	// spell sets dst to the number that a dictionary has for each of a column's first fields. It adds new ones.
	spell(dst []int32, column int, d *dictionary)
	// field returns one as text, for the paths that are seldom taken.
	field(row, column int) []byte
	// drop takes rows out.
	drop(is func(row int) bool)
	// lines returns the line of each row, counted from 0, or nil if row r is line r.
	lines() []int32
}

// fault locates an error on a row, and in a column.
func fault(b batch, row int, column string, err error) error {
	if lines := b.lines(); lines != nil {
		row = int(lines[row])
	}
	if column != "" {
		err = fmt.Errorf("column %.40s: %w", column, err)
	}
	return &LineError{Line: row, Err: err}
}

// A batchParser reads a batch into its part.
type batchParser func(worker int, b batch, p *part) error

// each parses every batch, and returns the parts in order or the first error in the files.
func (d *dealer) each(ctx context.Context, parse batchParser) ([]*part, error) {
	d.current = d.first
	d.current.users = 1
	err := parallel.For(ctx, d.workers, d.workers, func(worker, _ int) error {
		d.work(ctx, worker, parse)
		return ctx.Err()
	})
	d.stop()
	if err != nil {
		return nil, err
	}
	return d.collect()
}

// work does tasks until there are no more, or one has a fault.
func (d *dealer) work(ctx context.Context, worker int, parse batchParser) {
	var text records
	var typed typedBatch
	for ctx.Err() == nil {
		t := d.next(&text)
		if t == nil || t.err != nil {
			return
		}
		add := func(b batch, lines int) error {
			p := &part{sheet: t.sheet, worker: worker, lineCount: lines}
			b = t.sheet.withPartitions(b)
			if err := parse(worker, b, p); err != nil {
				return err
			}
			p.lines = b.lines()
			t.parts = append(t.parts, p)
			return ctx.Err()
		}
		if t.sheet.typed == nil {
			t.err = parseChunk(t, &text, add)
		} else if t.skipped == 0 {
			t.err = t.sheet.typed.eachBatch(&typed, t.group, d.hasIdleWorkers(t.sheet), add)
		}
		d.finish(t)
	}
}

// parseChunk parses the rows above a malformed record all the same, since they may hold an earlier fault.
func parseChunk(t *task, text *records, add func(b batch, lines int) error) error {
	lines, malformed := text.index(t.sheet.stored)
	if err := add(text, lines); err != nil {
		return err
	}
	if malformed != nil {
		t.parts = nil // since its line counts from the chunk's first
	}
	return malformed
}

func (d *dealer) hasIdleWorkers(s *sheet) bool {
	return len(d.job.paths) <= 1 && s.typed.table.Groups() < d.workers
}

// next returns a task, or nil at the end. It reads a chunk of text into the worker's records.
func (d *dealer) next(text *records) *task {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.current != nil && d.current.isDealt() {
		if err := d.turn(); err != nil {
			d.tasks = append(d.tasks, &task{err: err})
		}
	}
	s := d.current
	if s == nil {
		return nil
	}
	t := &task{sheet: s}
	d.tasks = append(d.tasks, t)
	if s.typed == nil {
		t.err = s.readChunk(text, d.workers > 1)
		d.job.noteFooter(s.chunks.footer, s.stored.delimiter)
	} else {
		t.group = s.typed.deal(&d.job.progress)
		t.skipped = d.job.rowsOutside(s, t.group)
	}
	if t.err != nil {
		d.leave()
		return t
	}
	s.users++
	return t
}

// readChunk starts to read ahead once a packed file proves to have more than one.
func (s *sheet) readChunk(text *records, mayReadAhead bool) error {
	if err := s.chunks.read(text); err != nil {
		return err
	}
	if mayReadAhead && s.packed && s.ahead == nil && !s.chunks.done {
		s.ahead = readAhead(s.chunks.text)
		s.chunks.text = s.ahead
	}
	return nil
}

func (s *sheet) isDealt() bool {
	if s.typed == nil {
		return s.chunks.done
	}
	return s.typed.dealt == s.typed.table.Groups()
}

// turn goes on to the next file, if there is one.
func (d *dealer) turn() error {
	d.leave()
	if len(d.paths) == 0 {
		return nil
	}
	s, err := d.job.openNext(d.paths[0], d.first)
	if err != nil {
		return err
	}
	d.paths = d.paths[1:]
	d.current = s
	s.users = 1
	return nil
}

func (d *dealer) leave() {
	if d.current != nil {
		d.current.release()
		d.current = nil
	}
}

// release closes a file once its last user is done, and lets go of its buffers.
func (s *sheet) release() {
	s.users--
	if s.users > 0 {
		return
	}
	s.close()
	s.text = nil
	s.chunks = nil
	if s.typed != nil {
		s.typed.table = nil
	}
}

func (d *dealer) finish(t *task) {
	d.mu.Lock()
	defer d.mu.Unlock()
	t.sheet.release()
	if t.err != nil {
		d.leave()
	}
}

func (d *dealer) stop() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.leave()
}

// collect numbers the lines of each file.
func (d *dealer) collect() (parts []*part, err error) {
	var line, skipped int
	for i, t := range d.tasks {
		s := t.sheet
		if s == nil { // its file could not be opened
			return nil, t.err
		}
		if i == 0 || s != d.tasks[i-1].sheet {
			line = s.stored.line + 1
		}
		for _, p := range t.parts {
			p.firstLine = line
			line += p.lineCount
		}
		if located, ok := errors.AsType[*LineError](t.err); ok {
			located.Line = s.stored.origin(located.Line + line)
		}
		if t.err != nil {
			return nil, locate(t.err, s.name)
		}
		parts = append(parts, t.parts...)
		line += t.skipped
		skipped += t.skipped

		isLast := i+1 == len(d.tasks) || s != d.tasks[i+1].sheet
		if rows := int64(line - s.stored.line - 1); isLast && s.typed != nil && rows != s.typed.rows {
			return nil, locate(wrongCount(rows, s.typed.rows), s.name)
		}
	}
	return parts, d.job.noteSkipped(skipped, len(parts))
}

func wrongCount(found, stated int64) error {
	return fmt.Errorf("%w: it is damaged or cut short: it has %d rows, and says that it has %d",
		ErrFormat, found, stated)
}
