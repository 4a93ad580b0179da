// Command dist builds the static release archives and their checksums. Run it with `make dist`.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/sha256"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

func main() {
	out := flag.String("out", "dist", "the folder for the archives")
	flag.Parse()
	if err := release(*out, flag.Args()); err != nil {
		log.Fatal(err)
	}
}

// release takes targets such as linux/amd64.
func release(out string, targets []string) error {
	if err := os.MkdirAll(out, 0o777); err != nil {
		return err
	}
	var sums []byte
	for _, target := range targets {
		name, archive, err := build(target)
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		if err := os.WriteFile(filepath.Join(out, name), archive, 0o666); err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o666)
}

// goFor runs the go command for a target, without cgo, and returns its output.
func goFor(target string, args ...string) (string, error) {
	system, arch, _ := strings.Cut(target, "/")
	cmd := exec.Command("go", args...)
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	return string(out), err
}

// build returns a target's archive and its file name.
func build(target string) (name string, archive []byte, err error) {
	folder, err := os.MkdirTemp("", "apm-dist")
	if err != nil {
		return "", nil, err
	}
	defer func() { err = cmp.Or(err, os.RemoveAll(folder)) }()
	name = "apm-" + strings.ReplaceAll(target, "/", "-")
	if err := fill(filepath.Join(folder, name), target); err != nil {
		return "", nil, err
	}
	if strings.HasPrefix(target, "windows/") {
		archive, err = packZip(folder)
		return name + ".zip", archive, err
	}
	archive, err = packTar(folder)
	return name + ".tar.gz", archive, err
}

// fill writes the programs, the manual and the licences to a folder.
func fill(folder, target string) error {
	if _, err := goFor(target, "build", "-trimpath", "-ldflags=-s -w", "-o", folder+"/", "./cmd/..."); err != nil {
		return err
	}
	notices, err := licences(target)
	if err != nil {
		return err
	}
	if err := os.WriteFile(filepath.Join(folder, "NOTICES"), notices, 0o666); err != nil {
		return err
	}
	if err := os.CopyFS(filepath.Join(folder, "docs"), os.DirFS("docs")); err != nil {
		return err
	}
	for _, file := range []string{"README.md", "LICENSE"} {
		text, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		if err := os.WriteFile(filepath.Join(folder, file), text, 0o666); err != nil {
			return err
		}
	}
	return nil
}

func packZip(folder string) ([]byte, error) {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	if err := w.AddFS(os.DirFS(folder)); err != nil {
		return nil, err
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	return packed.Bytes(), nil
}

func packTar(folder string) ([]byte, error) {
	var packed bytes.Buffer
	zipped := gzip.NewWriter(&packed)
	w := tar.NewWriter(zipped)
	if err := w.AddFS(os.DirFS(folder)); err != nil {
		return nil, err
	}
	if err := w.Close(); err != nil {
		return nil, err
	}
	if err := zipped.Close(); err != nil {
		return nil, err
	}
	return packed.Bytes(), nil
}

// licences returns those of Go and of every module that is linked, which ask to go with their binaries.
func licences(target string) (text []byte, err error) {
	const nameAndFolder = "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{else}}go {{.Root}}{{end}}"
	modules, err := goFor(target, "list", "-deps", "-f", nameAndFolder, "./cmd/...")
	if err != nil {
		return nil, err
	}
	lines := slices.Sorted(strings.Lines(modules))
	for _, line := range slices.Compact(lines) {
		module, folder, _ := strings.Cut(strings.TrimSpace(line), " ")
		own := licencesOf(module, folder)
		if len(own) == 0 {
			return nil, fmt.Errorf("found no licence for %s", module)
		}
		text = append(text, own...)
	}
	return text, nil
}

var licenceFiles = []string{"[Ll][Ii][Cc][Ee][Nn]*", "COPYING*", "NOTICE*", "licenses/*", "THIRD_PARTY_LICENSES/*"}

// licencesOf returns the licences in a module's folder, each under a heading.
func licencesOf(module, folder string) (text []byte) {
	for _, pattern := range licenceFiles {
		files, _ := filepath.Glob(filepath.Join(folder, pattern))
		for _, file := range files {
			licence, err := os.ReadFile(file)
			if err != nil {
				continue // it is a folder
			}
			text = fmt.Appendf(text, "==== %s: %s ====\n\n%s\n", module, filepath.Base(file), licence)
		}
	}
	return text
}
