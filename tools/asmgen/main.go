// Command asmgen writes the project's amd64 assembly with avo. It is a module
// of its own so that avo stays out of users' builds. Run it with `make generate`.
package main

import (
	"flag"
	"log"

	"github.com/mmcloughlin/avo/build"
)

func main() {
	target := flag.String("target", "", "what to generate: kernel, scan, random or peak")
	flag.Parse()
	generators := map[string]func(){"kernel": kernels, "scan": scanners, "random": normals, "peak": peaks}
	generate, ok := generators[*target]
	if !ok {
		log.Fatalf("unknown target %q", *target)
	}
	generate()
	build.Generate()
}
