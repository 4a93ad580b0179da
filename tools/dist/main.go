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
		if err == nil {
			err = os.WriteFile(filepath.Join(out, name), archive, 0o666)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive), name)
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), sums, 0o666)
}

func goFor(target string, args ...string) (string, error) {
	system, arch, _ := strings.Cut(target, "/")
	cmd := exec.Command("go", args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch), os.Stderr
	out, err := cmd.Output()
	return string(out), err
}

func build(target string) (name string, archive []byte, err error) {
	folder, err := os.MkdirTemp("", "apm-dist")
	if err != nil {
		return "", nil, err
	}
	defer func() { err = cmp.Or(err, os.RemoveAll(folder)) }()
	name = "apm-" + strings.ReplaceAll(target, "/", "-")
	inside := filepath.Join(folder, name)
	if _, err := goFor(target, "build", "-trimpath", "-ldflags=-s -w", "-o", inside+"/", "./cmd/..."); err != nil {
		return "", nil, err
	}
	notices, err := licences(target)
	err = cmp.Or(err, os.WriteFile(filepath.Join(inside, "NOTICES"), notices, 0o666), os.CopyFS(filepath.Join(inside, "docs"), os.DirFS("docs")))
	for _, file := range []string{"README.md", "LICENSE"} {
		text, unread := os.ReadFile(file)
		err = cmp.Or(err, unread, os.WriteFile(filepath.Join(inside, file), text, 0o666))
	}
	var packed bytes.Buffer
	if strings.HasPrefix(target, "windows/") {
		w := zip.NewWriter(&packed)
		err = cmp.Or(err, w.AddFS(os.DirFS(folder)), w.Close())
		return name + ".zip", packed.Bytes(), err
	}
	zipped := gzip.NewWriter(&packed)
	w := tar.NewWriter(zipped)
	err = cmp.Or(err, w.AddFS(os.DirFS(folder)), w.Close(), zipped.Close())
	return name + ".tar.gz", packed.Bytes(), err
}

// licences returns those of Go and of every module that is linked, which ask to go with their binaries.
func licences(target string) (text []byte, err error) {
	modules, err := goFor(target, "list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{else}}go {{.Root}}{{end}}", "./cmd/...")
	if err != nil {
		return nil, err
	}
	for _, line := range slices.Compact(slices.Sorted(strings.Lines(modules))) {
		module, folder, _ := strings.Cut(strings.TrimSpace(line), " ")
		var files []string
		for _, pattern := range []string{"[Ll][Ii][Cc][Ee][Nn]*", "COPYING*", "NOTICE*", "licenses/*", "THIRD_PARTY_LICENSES/*"} {
			found, _ := filepath.Glob(filepath.Join(folder, pattern))
			files = append(files, found...)
		}
		before := len(text)
		for _, file := range files {
			if licence, err := os.ReadFile(file); err == nil { // or it is a folder
				text = fmt.Appendf(text, "==== %s: %s ====\n\n%s\n", module, filepath.Base(file), licence)
			}
		}
		if len(text) == before {
			return nil, fmt.Errorf("found no licence for %s", module)
		}
	}
	return text, nil
}
