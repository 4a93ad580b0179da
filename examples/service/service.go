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

// A request is a query, with the options that every estimator takes from it.
type request struct {
	url.Values
	from, to panel.Period
	engine   engine.Options
}

// names returns the items of a list such as Mkt-RF,SMB.
func (r request) names(key string) []string {
	return strings.FieldsFunc(r.Get(key), func(c rune) bool { return c == ',' })
}

// A fitter answers a request with one estimator.
type fitter func(context.Context, request) (answer, error)

type answer struct {
	Coefficients []engine.Coefficient `json:"coefficients"`
	Tests        []engine.Test        `json:"tests"`
	Warnings     []string             `json:"warnings"`
}

func (s *service) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /sdf", s.serve(s.fitSDF))
	mux.Handle("GET /twopass", s.serve(s.fitTwoPass))
	mux.Handle("GET /dapm", s.serve(s.fitDAPM))
	return mux
}

func (s *service) fitSDF(ctx context.Context, r request) (answer, error) {
	options := sdf.Options{Model: r.names("model"), From: r.from, To: r.to, Engine: r.engine}
	fit, err := sdf.Estimate(ctx, s.returns, s.factors, options)
	if err != nil {
		return answer{}, err
	}
	return answer{fit.Coefficients, fit.Tests, fit.Warnings}, nil
}

func (s *service) fitTwoPass(ctx context.Context, r request) (answer, error) {
	options := twopass.Options{Model: r.names("model"), From: r.from, To: r.to, Engine: r.engine}
	fit, err := twopass.Estimate(ctx, s.returns, s.factors, options)
	if err != nil {
		return answer{}, err
	}
	return answer{fit.Coefficients, fit.Tests, fit.Warnings}, nil
}

func (s *service) fitDAPM(ctx context.Context, r request) (answer, error) {
	options := dapm.Options{
		Risk:     r.names("risk"),
		Forecast: r.names("forecast"),
		Betas:    dapm.Kernel,
		From:     r.from,
		To:       r.to,
		Engine:   r.engine,
	}
	fit, err := dapm.Estimate(ctx, s.returns, s.factors, options)
	if err != nil {
		return answer{}, err
	}
	return answer{fit.Coefficients, fit.Tests, fit.Warnings}, nil
}

// serve stops a fit when its client goes away, or after a minute.
func (s *service) serve(fit fitter) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), time.Minute)
		defer cancel()
		q, err := s.parse(r.URL.Query())
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		select {
		case s.slots <- struct{}{}:
			defer func() { <-s.slots }()
		case <-ctx.Done():
			http.Error(w, ctx.Err().Error(), http.StatusServiceUnavailable)
			return
		}
		found, err := fit(ctx, q)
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

// parse reports both dates if both are wrong.
func (s *service) parse(query url.Values) (request, error) {
	r := request{Values: query, engine: engine.Options{Backend: s.backend, Threads: 1, Progress: s.progress}}
	badFrom := r.from.UnmarshalText([]byte(query.Get("from")))
	badTo := r.to.UnmarshalText([]byte(query.Get("to")))
	return r, errors.Join(badFrom, badTo)
}
