package compare

import (
	"cmp"
	"fmt"
	"image/color"
	"slices"
	"strconv"
	"strings"

	"github.com/mirrorstream/mirrorstream/model"
)

// grid is the experiment: a row of cells for each λ, a cell for each η_0, a curve for each rule.
type grid struct {
	rules       []rule
	rows        [][]cell
	sampleSteps []int // the step counts at which curves are measured
}

type cell struct {
	lambda, eta0 float64
	curves       []*curve // one per rule; cells of a row share those that do not depend on η_0
}

// rule is one contestant.
type rule struct {
	name, method, stepRule string
	harmonicB              float64
	ownEta0                bool // it works out its first stepsize itself
	color                  color.Color
}

func (r rule) configure(c model.Config, lambda, eta0 float64) model.Config {
	c.Method, c.StepRule, c.HarmonicB, c.Lambda, c.Eta0 = r.method, r.stepRule, r.harmonicB, lambda, eta0
	if r.ownEta0 {
		c.Eta0 = 0
	}
	return c
}

// The first four colours are the paper's, in shades that colour-blind readers can tell apart.
var (
	black, green   = color.RGBA{A: 255}, color.RGBA{0, 158, 115, 255}
	harmonicColors = []color.RGBA{{0, 114, 178, 255}, {213, 60, 0, 255}, {86, 180, 233, 255}, {140, 86, 75, 255}}
	gray, pink     = color.RGBA{140, 140, 140, 255}, color.RGBA{204, 121, 167, 255}
	yellow         = color.RGBA{230, 175, 0, 255}
)

// comparedRules returns the paper's four rules, and those others that the settings allow.
func comparedRules(base model.Config, o options) []rule {
	rules := []rule{{name: "self-tuned", method: "rbsmd", stepRule: "unified", color: black}}
	for i, b := range choose(o.HarmonicB, base.HarmonicB, float64(o.Steps)/10, float64(o.Steps)/5) {
		rules = append(rules, rule{
			name: fmt.Sprintf("b=%g", b), method: "rbsmd", stepRule: "harmonic", harmonicB: b,
			color: harmonicColors[i%len(harmonicColors)],
		})
	}
	rules = append(rules, rule{name: "η0/t", method: "rbsmd", stepRule: "harmonic", harmonicB: 1, color: green})
	for _, r := range []rule{
		{name: "SBMD", method: "sbmd", ownEta0: true, color: gray},
		{name: "nonsmooth", method: "rbsmd", stepRule: "nonsmooth", ownEta0: true, color: pink},
		{name: "smooth", method: "rbsmd", stepRule: "smooth", ownEta0: true, color: yellow},
	} {
		if _, err := model.New(r.configure(base, 1, 0)); err == nil {
			rules = append(rules, r)
		}
	}
	return rules
}

// choose returns a flag's values, else the setting's, else the defaults.
func choose(flag []float64, setting float64, defaults ...float64) []float64 {
	switch {
	case len(flag) > 0:
		return flag
	case setting != 0:
		return []float64{setting}
	default:
		return defaults
	}
}

func newGrid(base model.Config, o options) (*grid, error) {
	lambdas := choose(o.Lambda, base.Lambda, 0.001, 0.01, 1)
	if slices.ContainsFunc(slices.Concat(lambdas, o.HarmonicB), func(v float64) bool { return !(v > 0) }) {
		return nil, fmt.Errorf("--lambda and --harmonic-b take positive numbers, not %g and %g", lambdas, o.HarmonicB)
	}
	if len(o.Eta0) > 1 && len(o.Eta0) != len(lambdas) {
		return nil, fmt.Errorf("--eta0 is given %d times for %d values of λ: give it once, or once per λ", len(o.Eta0), len(lambdas))
	}
	g := &grid{rules: comparedRules(base, o), sampleSteps: sampleSteps(o.Steps)}
	for i, lambda := range lambdas {
		flag, err := parseStepsizes(o.Eta0, i)
		if err != nil {
			return nil, err
		}
		unit := 1 / (cmp.Or(base.HypentropyDelta, 1) * lambda) // L_ω/λ
		row, err := g.newRow(base, lambda, choose(flag, base.Eta0, 0.001*unit, 0.1*unit, 0.25*unit))
		if err != nil {
			return nil, err
		}
		g.rows = append(g.rows, row)
	}
	return g, nil
}

func (g *grid) newRow(base model.Config, lambda float64, stepsizes []float64) ([]cell, error) {
	var row []cell
	for _, eta0 := range stepsizes {
		c := cell{lambda: lambda, eta0: eta0}
		for k, r := range g.rules {
			if r.ownEta0 && len(row) > 0 {
				c.curves = append(c.curves, row[0].curves[k])
				continue
			}
			config := r.configure(base, lambda, eta0)
			if _, err := model.New(config); err != nil {
				return nil, fmt.Errorf("%s with λ = %g: %w", r.name, lambda, err)
			}
			c.curves = append(c.curves, &curve{config: config})
		}
		row = append(row, c)
	}
	return row, nil
}

// parseStepsizes returns what --eta0 gives for a row of the grid, if anything.
func parseStepsizes(lists []string, row int) ([]float64, error) {
	if len(lists) == 0 {
		return nil, nil
	}
	var stepsizes []float64
	for field := range strings.SplitSeq(lists[row%len(lists)], ",") {
		eta0, err := strconv.ParseFloat(strings.TrimSpace(field), 64)
		if err != nil || !(eta0 > 0) {
			return nil, fmt.Errorf("--eta0 takes positive numbers, not %q", field)
		}
		stepsizes = append(stepsizes, eta0)
	}
	return stepsizes, nil
}

// sampleSteps returns step counts from 0 to steps that crowd towards the start, where curves bend most.
func sampleSteps(steps int) []int {
	const count = 24
	var at []int
	for i := range count + 1 {
		at = append(at, steps*i*i/(count*count))
	}
	return slices.Compact(at)
}
