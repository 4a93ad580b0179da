package main

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine"
	"github.com/apm/apm/engine/dapm"
	"github.com/apm/apm/engine/sdf"
	"github.com/apm/apm/engine/twopass"
	"github.com/apm/apm/panel"
)

// A service needs no lock: panels never change, and a backend is a value.
type service struct {
	returns, factors *panel.Panel
	backend          blas.Backend
	// slots bounds the fits under way, each of which has one thread.
	slots    chan struct{}
	progress func(done, total int64)
}

type request struct {
	url.Values
	from, to panel.Period
	engine   engine.Options
}

func (r request) names(key string) []string {
	return strings.FieldsFunc(r.Get(key), func(c rune) bool { return c == ',' })
}

type answer struct {
	Coefficients []engine.Coefficient `json:"coefficients"`
	Tests        []engine.Test        `json:"tests"`
	Warnings     []string             `json:"warnings"`
}

func (s *service) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /sdf", s.serve(func(ctx context.Context, r request) (answer, error) {
		fit, err := sdf.Estimate(ctx, s.returns, s.factors, sdf.Options{Model: r.names("model"), From: r.from, To: r.to, Engine: r.engine})
		if err != nil {
			return answer{}, err
		}
		return answer{fit.Coefficients, fit.Tests, fit.Warnings}, nil
	}))
	mux.Handle("GET /twopass", s.serve(func(ctx context.Context, r request) (answer, error) {
		fit, err := twopass.Estimate(ctx, s.returns, s.factors, twopass.Options{Model: r.names("model"), From: r.from, To: r.to, Engine: r.engine})
		if err != nil {
			return answer{}, err
		}
		return answer{fit.Coefficients, fit.Tests, fit.Warnings}, nil
	}))
	mux.Handle("GET /dapm", s.serve(func(ctx context.Context, r request) (answer, error) {
		fit, err := dapm.Estimate(ctx, s.returns, s.factors, dapm.Options{
			Risk: r.names("risk"), Forecast: r.names("forecast"), Betas: dapm.Kernel, From: r.from, To: r.to, Engine: r.engine,
		})
		if err != nil {
			return answer{}, err
		}
		return answer{fit.Coefficients, fit.Tests, fit.Warnings}, nil
	}))
	return mux
}

// serve stops a fit when its client goes away, or after a minute.
func (s *service) serve(fit func(context.Context, request) (answer, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
		defer cancel()
		q := request{Values: r.URL.Query(), engine: engine.Options{Backend: s.backend, Threads: 1, Progress: s.progress}}
		if err := errors.Join(q.from.UnmarshalText([]byte(q.Get("from"))), q.to.UnmarshalText([]byte(q.Get("to")))); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		var found answer
		var err error
		select {
		case s.slots <- struct{}{}:
			defer func() { <-s.slots }()
			found, err = fit(ctx, q)
		case <-ctx.Done():
			err = ctx.Err()
		}
		switch {
		case errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded):
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
		case err != nil:
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		default:
			w.Header().Set("Content-Type", "application/json")
			_ = json.NewEncoder(w).Encode(found) // only a client that has gone can fail this
		}
	}
}
