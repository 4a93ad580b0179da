GO ?= go

asmgen = $(GO) run -C internal/asmgen . -target $(1) -pkg $(1) \
	-out ../../$(2)/$(1)/asm_amd64.s -stubs ../../$(2)/$(1)/asm_amd64.go

generate:
	$(call asmgen,kernel,blas/internal)
	$(call asmgen,scan,panel/read/internal)
	$(call asmgen,peak,bench/internal)
