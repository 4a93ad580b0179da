// Command service shows apm inside a server: it reads a market once, and fits models to it
// for any number of requests at a time.
//
//	go run ./examples/service -returns stocks.csv -factors factors.csv
//	curl 'localhost:8080/sdf?model=Mkt-RF,SMB&from=1963-07'
package main

import (
	"context"
	"flag"
	"log"
	"net/http"
	"runtime"
	"time"

	"github.com/apm/apm/blas"
	"github.com/apm/apm/panel/read"
)

func main() {
	address := flag.String("address", "localhost:8080", "where to listen")
	returnsFile := flag.String("returns", "", "file of returns")
	factorsFile := flag.String("factors", "", "file of factors")
	flag.Parse()
	returns, _, err := read.Returns(context.Background(), *returnsFile, read.Options{})
	if err != nil {
		log.Fatal(err)
	}
	factors, _, err := read.Factors(context.Background(), *factorsFile, read.Options{})
	if err != nil {
		log.Fatal(err)
	}
	backend, err := blas.Open(blas.Auto)
	if err != nil {
		log.Fatal(err)
	}
	s := &service{
		returns: returns,
		factors: factors,
		backend: backend,
		slots:   make(chan struct{}, runtime.GOMAXPROCS(0)),
	}
	server := &http.Server{Addr: *address, Handler: s.handler(), ReadHeaderTimeout: 10 * time.Second}
	log.Fatal(server.ListenAndServe())
}
