package prepare

type kind struct {
	general error
	text    string
}

func (k *kind) Error() string { return k.text }
func (k *kind) Unwrap() error { return k.general }

// Kind returns a new error that is also a more general one.
func Kind(general error, text string) error { return &kind{general, text} }
