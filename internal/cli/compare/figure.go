package compare

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/mirrorstream/mirrorstream/internal/cli/figure"
)

const (
	panelWidth, panelHeight = 3.3 * vg.Inch, 2.3 * vg.Inch
	legendHeight            = 0.35 * vg.Inch
	legendEntryWidth        = 1.25 * vg.Inch
	gap                     = 3 * vg.Millimeter
)

func checkOutputs(o options) error {
	if _, err := os.Stat(filepath.Dir(o.CSV)); err != nil {
		return fmt.Errorf("find the folder for %s: %w", o.CSV, err)
	}
	return figure.CheckPath("--figure", o.Figure)
}

// writeFigure draws one panel per cell, laid out like the grid, under a shared legend.
func (g *grid) writeFigure(path string) error {
	columns := len(slices.MaxFunc(g.rows, func(a, b []cell) int { return len(a) - len(b) }))
	panels := make([][]*plot.Plot, len(g.rows))
	for i, row := range g.rows {
		panels[i] = make([]*plot.Plot, columns)
		for j, c := range row {
			panels[i][j] = g.panel(c)
		}
	}
	width := max(vg.Length(columns)*panelWidth, vg.Length(len(g.rules))*legendEntryWidth)
	height := vg.Length(len(g.rows)) * panelHeight
	return figure.Write(path, width, height+legendHeight, func(whole draw.Canvas) {
		g.drawLegend(draw.Crop(whole, 0, 0, height, 0))
		tiles := draw.Tiles{Rows: len(g.rows), Cols: columns, PadX: gap, PadY: gap, PadLeft: gap, PadRight: gap, PadBottom: gap}
		for i, row := range plot.Align(panels, tiles, draw.Crop(whole, 0, 0, 0, -legendHeight)) {
			for j := range g.rows[i] {
				panels[i][j].Draw(row[j])
			}
		}
	})
}

func (g *grid) panel(c cell) *plot.Plot {
	p := plot.New()
	p.Title.Text = fmt.Sprintf("λ = %g,  η0 = %.4g", c.lambda, c.eta0)
	p.X.Label.Text, p.Y.Label.Text = "iteration", "log F"
	for k, curve := range slices.Backward(c.curves) { // the self-tuned curve lies on top
		line := g.rules[k].line()
		for i, objective := range curve.objective {
			if y := math.Log(objective); !math.IsNaN(y) && !math.IsInf(y, 0) {
				line.XYs = append(line.XYs, plotter.XY{X: float64(g.sampleSteps[i]), Y: y})
			}
		}
		p.Add(line)
	}
	// The rules outside the paper's figures may start wildly. They must not flatten the rest.
	top := math.Inf(-1)
	for k, curve := range c.curves {
		shown := curve.objective
		if g.rules[k].ownEta0 {
			shown = shown[len(shown)*3/4:]
		}
		top = max(top, math.Log(slices.Max(shown)))
	}
	if top > p.Y.Min && top < p.Y.Max {
		p.Y.Max = top
	}
	return p
}

func (r rule) line() *plotter.Line {
	line := &plotter.Line{LineStyle: draw.LineStyle{Color: r.color, Width: vg.Points(1.4)}}
	if r.ownEta0 {
		line.Dashes = []vg.Length{vg.Points(4), vg.Points(2)}
	}
	return line
}

func (g *grid) drawLegend(strip draw.Canvas) {
	margin := (strip.Size().X - vg.Length(len(g.rules))*legendEntryWidth) / 2
	for k, r := range g.rules {
		legend := plot.NewLegend()
		legend.Left, legend.XOffs, legend.YOffs = true, margin+vg.Length(k)*legendEntryWidth+gap, gap
		legend.Add(r.name, r.line())
		legend.Draw(strip)
	}
}
