package main

import (
	"context"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/engine/economy"
	"github.com/apm/apm/internal/testkit"
)

func newService(t *testing.T, backend blas.Backend) *service {
	c := economy.Default()
	c.Assets, c.Periods = 150, 120
	c.Factors = c.Factors[:2]
	m, err := economy.Simulate(t.Context(), c)
	testkit.Must(t, err)
	return &service{returns: m.Returns, factors: m.Factors, backend: backend, slots: make(chan struct{}, 4)}
}

func get(ctx context.Context, s *service, path string) (status int, body string) {
	w := httptest.NewRecorder()
	s.handler().ServeHTTP(w, httptest.NewRequestWithContext(ctx, http.MethodGet, path, nil))
	return w.Code, w.Body.String()
}

var paths = []string{
	"/sdf?model=Mkt-RF",
	"/sdf?model=Mkt-RF,SMB&from=1928-07",
	"/twopass?model=SMB",
	"/dapm?risk=Mkt-RF&forecast=SMB",
}

func TestConcurrentRequestsGetWhatTheyWouldAlone(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		s := newService(t, backend)
		alone := map[string]string{}
		for _, path := range paths {
			_, alone[path] = get(t.Context(), s, path)
		}
		var group sync.WaitGroup
		for i := range 3 * len(paths) {
			group.Go(func() {
				path := paths[i%len(paths)]
				status, body := get(t.Context(), s, path)
				if status != http.StatusOK || body != alone[path] || !strings.Contains(body, `"estimate"`) {
					t.Errorf("%s: %d %s", path, status, body)
				}
			})
		}
		group.Wait()
	})
}

func TestAClientThatLeavesStopsItsFit(t *testing.T) {
	testkit.EachBackend(t, func(t *testing.T, backend blas.Backend) {
		s := newService(t, backend)
		for _, path := range paths {
			ctx, leave := context.WithCancel(t.Context())
			s.progress = func(_, _ int64) { leave() }
			if status, body := get(ctx, s, path); status != http.StatusServiceUnavailable || len(s.slots) > 0 {
				t.Errorf("%s: %d %s", path, status, body)
			}
		}
	})
}

func TestBadRequests(t *testing.T) {
	for path, want := range map[string]int{
		"/sdf?from=then":  http.StatusBadRequest,
		"/sdf?model=none": http.StatusUnprocessableEntity,
		"/dapm":           http.StatusUnprocessableEntity,
	} {
		if status, body := get(t.Context(), newService(t, nil), path); status != want {
			t.Errorf("%s: %d %s", path, status, body)
		}
	}
}
