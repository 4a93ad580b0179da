package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/apm/apm/internal/testkit"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"apmbench": main}) }

func TestScripts(t *testing.T) { testkit.Scripts(t) }
