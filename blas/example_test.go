package blas_test

import (
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/apm/apm/blas"
)

func ExampleOpen() {
	backend, err := blas.Open(blas.Auto)
	if err != nil {
		log.Fatal(err)
	}
	gram, sum := mat.NewDense(2, 2, nil), make([]float64, 2)
	if err := backend.GramRows(gram, sum, [][]float64{{1, 2}, {3, 4}}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(gram.RawMatrix().Data, sum)
	// Output: [10 14 14 20] [4 6]
}
