//go:build !amd64

package random

func vectorForms() []form { return nil }
