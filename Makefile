GO ?= go
# Debian's own interpreter, which is the one that sees its NumPy packages.
PYTHON ?= $(shell command -pv python3)
MARKET ?= build/market

# The openblas tag is set when a program links against the libraries. `make TAGS=` leaves it out.
TAGS ?= $(shell [ "$$($(GO) env CGO_ENABLED)" = 1 ] && echo 'int main(void){return 0;}' | \
	$$($(GO) env CC) -x c - $$CGO_LDFLAGS -llapacke -lopenblas -o /dev/null 2>/dev/null && echo openblas)

.PHONY: build test test-slurm test-install dist lint generate bench clean

build:
	$(GO) build -tags '$(TAGS)' -o bin/ ./cmd/...

test:
	$(GO) test -tags '$(TAGS)' ./...

test-install:
	APM_INSTALL=1 $(GO) test -count=1 -run TestInstall .

DIST ?= dist
TARGETS ?= $(foreach system,linux darwin windows,$(system)/amd64 $(system)/arm64)
dist:
	$(GO) run ./tools/dist -out '$(DIST)' $(TARGETS)

# Needs Debian's slurm-wlm and munge. It starts a cluster of one node on loopback, and stops it.
test-slurm:
	APM_SLURM=1 $(GO) test -count=1 -run TestSlurm ./cmd/apm

lint:
	golangci-lint run --build-tags '$(TAGS)'

asmgen = $(GO) run -C tools/asmgen . -target $(1) -pkg $(1) \
	-out ../../$(2)/$(1)/asm_amd64.s -stubs ../../$(2)/$(1)/asm_amd64.go

generate:
	$(call asmgen,kernel,blas/internal)
	$(call asmgen,scan,panel/internal)
	$(call asmgen,random,internal)
	$(call asmgen,peak,bench/internal)

$(MARKET)/crsp.csv:
	$(PYTHON) bench/baseline/make_market.py $(MARKET).part
	mkdir -p $(MARKET) && mv $(MARKET).part/factors.csv $(MARKET).part/crsp.csv $(MARKET) && rmdir $(MARKET).part

# The two variables pin OpenBLAS to older kernels; without them, it and NumPy run at their best.
# polars and DuckDB take part if Node finds their packages, as through NODE_PATH.
bench: build $(MARKET)/crsp.csv
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE bin/apmbench run \
		--market $(MARKET) --apm bin/apm --baseline bench/baseline --python $(PYTHON) \
		--rscript "$$(Rscript -e 'library(data.table); cat("Rscript")' 2>/dev/null)" \
		--node "$$(node -p 'require("nodejs-polars"); require("@duckdb/node-api"); "node"' 2>/dev/null)" $(BENCHFLAGS)

clean:
	rm -rf bin build
