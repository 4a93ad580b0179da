// Package derive computes new factors and characteristics from those in a file, by a formula,
// and characteristics from past returns.
//
// A definition is a name, an equals sign and a formula, such as
//
//	TERM = lty - tbl
//	DY = log(D12) - log(lag(Index, 12))
//	MKT = "Mkt-RF" + RF
//
// A formula has numbers, names, + - * / and parentheses, and the functions log, exp, sqrt, abs, pow(x, y), lag(x, n)
// and diff(x, n), in which n periods are one by default. A name with other signs than letters, digits and underscores
// goes in double quotes. The text is parsed, and never run.
package derive

import (
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/scanner"
	"go/token"
	"math"
	"strconv"
	"strings"

	"github.com/apm/apm/internal/list"
)

// ErrSyntax means that a text is not a definition.
var ErrSyntax = errors.New("it is not a definition")

// The limits keep the work in bounds, whatever the text.
const (
	longestText = 2000
	longestLag  = 10_000
)

// A Definition gives a name to a formula.
type Definition struct {
	name, text string
	formula    formula
	inputs     []string
	reach      int // at least the most periods that it looks back
}

// Name returns that of the new series.
func (d *Definition) Name() string { return d.name }

// Inputs returns the names that the formula uses.
func (d *Definition) Inputs() []string { return list.Copy(d.inputs) }

// String returns the definition as it was written.
func (d *Definition) String() string { return d.text }

// Parse reads a definition. Its errors wrap [ErrSyntax].
func Parse(text string) (*Definition, error) {
	d := &Definition{text: strings.TrimSpace(text)}
	if err := d.parse(); err != nil {
		return nil, fmt.Errorf("%.80q: %w: %w", text, ErrSyntax, err)
	}
	return d, nil
}

func (d *Definition) parse() error {
	name, right, found := strings.Cut(d.text, "=")
	d.name = strings.Trim(name, " \t\"")
	switch {
	case len(d.text) > longestText:
		return fmt.Errorf("it may have %d characters", longestText)
	case !found || d.name == "" || strings.Contains(d.name, ","):
		return errors.New("write it like 'TERM = lty - tbl'")
	}
	right, err := quoteNames(right)
	if err != nil {
		return err
	}
	tree, err := parser.ParseExpr(right)
	if err != nil {
		return errors.New("its formula is incomplete, or has two values with no sign between them; " +
			`a name such as b/m or 10y goes in double quotes`)
	}
	d.formula, err = d.compile(tree)
	if err == nil && len(d.inputs) == 0 {
		return errors.New("its formula names no series")
	}
	return err
}

// quoteNames rewrites a formula so that Go's keywords are names too. It refuses Go's comments, which would hide a part.
func quoteNames(text string) (string, error) {
	var s scanner.Scanner
	s.Init(token.NewFileSet().AddFile("", -1, len(text)), []byte(text), nil, scanner.ScanComments)
	var parts []string
	for {
		_, kind, literal := s.Scan()
		switch {
		case kind == token.EOF:
			return strings.Join(parts, " "), nil
		case kind == token.SEMICOLON && literal == "\n":
		case kind == token.XOR:
			return "", errors.New("write a power as pow(x, 2)")
		case kind == token.COMMENT:
			return "", fmt.Errorf("%.20q is not arithmetic", literal)
		case kind.IsKeyword():
			parts = append(parts, strconv.Quote(literal))
		case literal != "":
			parts = append(parts, literal)
		default:
			parts = append(parts, kind.String())
		}
	}
}

var (
	operators = map[token.Token]func(x, y float64) float64{
		token.ADD: func(x, y float64) float64 { return x + y },
		token.SUB: func(x, y float64) float64 { return x - y },
		token.MUL: func(x, y float64) float64 { return x * y },
		token.QUO: func(x, y float64) float64 { return x / y },
	}
	functions = map[string]func(float64) float64{"log": math.Log, "exp": math.Exp, "sqrt": math.Sqrt, "abs": math.Abs}
)

func (d *Definition) compile(node ast.Expr) (formula, error) {
	switch node := node.(type) {
	case *ast.ParenExpr:
		return d.compile(node.X)
	case *ast.Ident:
		return d.input(node.Name), nil
	case *ast.BasicLit:
		return d.compileLiteral(node)
	case *ast.CallExpr:
		return d.compileCall(node)
	case *ast.UnaryExpr:
		if node.Op == token.ADD || node.Op == token.SUB {
			return d.compileBoth(operators[node.Op], &ast.BasicLit{Kind: token.INT, Value: "0"}, node.X)
		}
	case *ast.BinaryExpr:
		if operator, known := operators[node.Op]; known {
			return d.compileBoth(operator, node.X, node.Y)
		}
	}
	return nil, errors.New(`a formula has only + - * /, parentheses and functions; a name with other signs, ` +
		`such as "Mkt.RF", goes in double quotes`)
}

func (d *Definition) input(name string) formula {
	d.inputs = list.AddNew(d.inputs, name)
	return series(name)
}

func (d *Definition) compileLiteral(literal *ast.BasicLit) (formula, error) {
	if literal.Kind == token.STRING || literal.Kind == token.CHAR {
		return d.input(literal.Value[1 : len(literal.Value)-1]), nil
	}
	x, err := strconv.ParseFloat(literal.Value, 64)
	if err != nil {
		return nil, fmt.Errorf("%.40s is not a number", literal.Value)
	}
	return constant(x), nil
}

func (d *Definition) compileBoth(operator func(x, y float64) float64, left, right ast.Expr) (formula, error) {
	x, err := d.compile(left)
	if err != nil {
		return nil, err
	}
	y, err := d.compile(right)
	if err != nil {
		return nil, err
	}
	return combine(operator, x, y), nil
}

func (d *Definition) compileCall(call *ast.CallExpr) (formula, error) {
	var name string
	if function, is := call.Fun.(*ast.Ident); is && !call.Ellipsis.IsValid() {
		name = strings.ToLower(function.Name)
	}
	function, isPlain := functions[name]
	count := len(call.Args)
	switch {
	case isPlain && count == 1:
		return d.compileBoth(func(x, _ float64) float64 { return function(x) }, call.Args[0],
			&ast.BasicLit{Kind: token.INT, Value: "0"})
	case name == "pow" && count == 2:
		return d.compileBoth(math.Pow, call.Args[0], call.Args[1])
	case (name == "lag" || name == "diff") && (count == 1 || count == 2):
		return d.compileLag(name, call.Args)
	}
	return nil, errors.New("the functions are log(x), exp(x), sqrt(x), abs(x), pow(x, y), lag(x, n) and diff(x, n)")
}

func (d *Definition) compileLag(name string, args []ast.Expr) (formula, error) {
	periods := 1
	if len(args) == 2 {
		periods = 0
		if literal, is := args[1].(*ast.BasicLit); is {
			periods, _ = strconv.Atoi(literal.Value) // or zero
		}
	}
	d.reach += min(periods, longestLag+1)
	if periods < 1 || d.reach > longestLag {
		return nil, fmt.Errorf("%s takes a whole number of periods from 1, and all lags together may be %d",
			name, longestLag)
	}
	x, err := d.compile(args[0])
	if err != nil {
		return nil, err
	}
	if name == "lag" {
		return lag(x, periods), nil
	}
	return difference(x, periods), nil
}
