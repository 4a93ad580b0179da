package table

import (
	"bytes"
	"context"

	"github.com/apm/apm/internal/parallel"
)

// Parts writes a long table's rows in so many parts, in order. Spelling numbers is most of the work of CSV,
// so there fill runs on several threads, each with a writer of its own.
func (t *Writer) Parts(ctx context.Context, parts int, fill func(w *Writer, part int)) error {
	whole, isCSV := t.encoder.(*csvEncoder)
	if !isCSV || t.err != nil {
		for part := 0; part < parts && t.err == nil; part++ {
			fill(t, part)
			if err := ctx.Err(); err != nil {
				return err
			}
		}
		return t.err
	}
	workers := parallel.Workers(t.threads)
	encoders := make([]*csvEncoder, workers)
	// One round's text is written while the next one's is spelt.
	var rounds [2][]bytes.Buffer
	round := 4 * workers
	var waiting []bytes.Buffer
	for first := 0; first < parts || len(waiting) > 0; first += round {
		own := &rounds[first/round%2]
		if *own == nil {
			*own = make([]bytes.Buffer, round)
		}
		texts := (*own)[:max(min(round, parts-first), 0)]
		err := parallel.For(ctx, workers, 1+len(texts), func(worker, task int) error {
			if task == 0 {
				return whole.drain(waiting)
			}
			if encoders[worker] == nil {
				encoders[worker] = newRows(nil, len(t.columns))
			}
			// A buffer of its own keeps the workers from writing to one cache line for every row.
			text := &paddedBuffer{Buffer: texts[task-1]}
			encoders[worker].out = text
			w := &Writer{encoder: encoders[worker], columns: t.columns}
			fill(w, first+task-1)
			texts[task-1] = text.Buffer
			return w.err
		})
		if err != nil {
			return err
		}
		waiting = texts
	}
	return nil
}

type paddedBuffer struct {
	bytes.Buffer
	_ [128]byte
}

func (e *csvEncoder) drain(texts []bytes.Buffer) error {
	for i := range texts {
		if _, err := texts[i].WriteTo(e.out); err != nil {
			return err
		}
	}
	return nil
}
