package job

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/apm/apm/cmd/internal/cli"
	"github.com/apm/apm/internal/list"
	"github.com/apm/apm/panel"
	"github.com/apm/apm/panel/derive"
	"github.com/apm/apm/panel/read"
)

// Definitions are the values of --define.
type Definitions struct {
	texts  []string
	parsed []*derive.Definition
}

// Register adds the flag. It takes what is defined.
func (d *Definitions) Register(cmd *cobra.Command, what string) {
	cmd.Flags().StringArrayVar(&d.texts, "define", nil,
		"compute "+what+" by a `FORMULA` such as 'TERM = lty - tbl', with + - * /, log, lag and diff; may be repeated")
}

// Given reports whether there are any.
func (d *Definitions) Given() bool { return len(d.texts)+len(d.parsed) > 0 }

func (d *Definitions) parse() error {
	for _, text := range d.texts {
		definition, err := derive.Parse(text)
		if err != nil {
			return cli.Usagef("--define %w", err)
		}
		d.parsed = append(d.parsed, definition)
	}
	d.texts = nil
	return nil
}

// Take removes the definitions on which some names depend, and returns them.
func (d *Definitions) Take(names []string) (taken Definitions, err error) {
	if err := d.parse(); err != nil {
		return taken, err
	}
	taken.parsed, _ = trace(d.parsed, names)
	d.parsed = list.Keep(d.parsed, func(one *derive.Definition) bool { return !slices.Contains(taken.parsed, one) })
	return taken, nil
}

// trace returns the definitions on which some names depend, and the names that a file must then have.
func trace(definitions []*derive.Definition, names []string) (used []*derive.Definition, inputs []string) {
	inputs = slices.Clone(names)
	for _, one := range slices.Backward(definitions) {
		isDefined := func(name string) bool { return strings.EqualFold(name, one.Name()) }
		if slices.ContainsFunc(inputs, isDefined) {
			inputs = list.AddNew(slices.DeleteFunc(inputs, isDefined), one.Inputs()...)
			used = append(used, one)
		}
	}
	slices.Reverse(used)
	return used, inputs
}

// Needed returns the names that a file must have, for the definitions and for some that are wanted.
func (d *Definitions) Needed(wanted []string) ([]string, error) {
	if err := d.parse(); err != nil {
		return nil, err
	}
	_, inputs := trace(d.parsed, slices.Concat(wanted, list.Map(d.parsed, (*derive.Definition).Name)))
	return inputs, nil
}

// AddFactors computes them, and returns what a result says of that.
func (d *Definitions) AddFactors(p *panel.Panel) (_ *panel.Panel, said read.Report, err error) {
	if err := d.parse(); err != nil {
		return nil, said, err
	}
	p, said.Warnings, err = derive.Factors(p, d.parsed...)
	said.Notes = d.notes()
	return p, said, hintAtQuotes(err)
}

// Extend is [Definitions.AddFactors] for one file, whose report it adds to.
func (d *Definitions) Extend(p *panel.Panel, r *read.Report) (*panel.Panel, error) {
	p, said, err := d.AddFactors(p)
	r.Notes = append(r.Notes, said.Notes...)
	r.Warnings = append(r.Warnings, said.Warnings...)
	return p, err
}

func (d *Definitions) notes() []string {
	return list.Map(d.parsed, func(one *derive.Definition) string { return "defined: " + one.String() })
}

// hintAtQuotes explains a name that is unknown because it is the start of another, such as Mkt of Mkt-RF.
func hintAtQuotes(err error) error {
	unknown, is := errors.AsType[*panel.UnknownError](err)
	if !is {
		return err
	}
	for _, name := range unknown.Available {
		rest, starts := strings.CutPrefix(strings.ToLower(name), strings.ToLower(unknown.Name))
		if starts && strings.IndexAny(rest, "+-*/") == 0 {
			return fmt.Errorf("%s; in a formula, write %q with the double quotes", err.Error(), name)
		}
	}
	return err
}

// ReadColumns is [read.Characteristics] in as little memory as it can.
func ReadColumns(
	ctx context.Context, path string, names []string, opts read.Options,
) ([]panel.Characteristic, *read.Report, error) {
	defer spareMemory(path, 256<<20, 5)()
	return read.Characteristics(ctx, path, names, opts)
}

// AddCharacteristics computes them from some others, and adds to the report of their file.
func (d *Definitions) AddCharacteristics(have []panel.Characteristic, r *read.Report) ([]panel.Characteristic, error) {
	all, warnings, err := derive.Characteristics(have, d.parsed...)
	r.Notes = append(r.Notes, d.notes()...)
	r.Warnings = append(r.Warnings, warnings...)
	return all, hintAtQuotes(err)
}

// ReadCharacteristics is [ReadColumns], for names that may be defined.
// With no names it returns every column and every definition.
func (d *Definitions) ReadCharacteristics(
	ctx context.Context, path string, names []string, opts read.Options,
) ([]panel.Characteristic, *read.Report, error) {
	columns, err := d.Needed(names)
	if err != nil {
		return nil, nil, err
	}
	if len(names) == 0 {
		columns = nil
	}
	if d.Given() { // a lag may reach any way back
		opts.From = panel.Period{}
	}
	found, r, err := ReadColumns(ctx, path, columns, opts)
	if err != nil || !d.Given() {
		return found, r, err
	}
	found, err = d.AddCharacteristics(found, r)
	if err != nil {
		return nil, nil, err
	}
	if len(names) == 0 {
		return found, r, nil
	}
	return list.Map(names, func(name string) panel.Characteristic {
		isNamed := func(c panel.Characteristic) bool { return strings.EqualFold(c.Name, name) }
		return found[slices.IndexFunc(found, isNamed)]
	}), r, nil
}
