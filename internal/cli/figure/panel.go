package figure

import (
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/mirrorstream/mirrorstream/internal/evaluation"
)

// colours are Okabe and Ito's, which colour-blind readers can tell apart.
var (
	colours = []color.NRGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255}}
	faint   = color.NRGBA{0, 114, 178, 70}
	grey    = color.Gray{200}
)

const (
	panelHeight = 4.4 * vg.Inch
	margin      = 5 * vg.Millimeter
)

// panel is one plot of a figure.
type panel struct{ *plot.Plot }

func newPanel(title, x, y string) panel {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	for _, f := range []*font.Font{&p.Title.TextStyle.Font, &p.X.Label.TextStyle.Font, &p.Y.Label.TextStyle.Font, &p.X.Tick.Label.Font, &p.Y.Tick.Label.Font, &p.Legend.TextStyle.Font} {
		f.Variant, f.Size = "Sans", 10
	}
	p.Title.TextStyle.Font.Size, p.Title.Padding, p.X.Label.Padding, p.Y.Label.Padding = 12, 6, 4, 4
	p.X.Tick.Marker, p.Y.Tick.Marker = plot.TickerFunc(ticks), plot.TickerFunc(ticks)
	p.Legend.XOffs, p.Legend.Padding = -4, 2
	grid := plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{232}, color.Gray{232}
	p.Add(grid)
	return panel{p}
}

// ticks are round, and short at any scale.
func ticks(low, high float64) (all []plot.Tick) {
	step := math.Pow(10, math.Floor(math.Log10((high-low)/3)))
	for _, factor := range []float64{2, 2.5} {
		if (high-low)/step > 7 {
			step *= factor
		}
	}
	for i := range 8 {
		if at := (math.Ceil(low/step) + float64(i)) * step; at <= high {
			at, _ = strconv.ParseFloat(strconv.FormatFloat(at, 'g', 12, 64), 64) // without the product's rounding error
			all = append(all, plot.Tick{Value: at, Label: strconv.FormatFloat(at, 'g', -1, 64)})
		}
	}
	return all
}

// drawable leaves out the points that no axis could hold.
func drawable(points []evaluation.Point) (xys plotter.XYs) {
	for _, p := range points {
		if math.Abs(p.X) < 1e300 && math.Abs(p.Y) < 1e300 {
			xys = append(xys, plotter.XY(p))
		}
	}
	return xys
}

func (p panel) draw(name string, line *plotter.Line) {
	if p.Add(line); name != "" {
		p.Legend.Add(name, line)
	}
}

func (p panel) line(name string, colour color.Color, points []evaluation.Point) {
	p.draw(name, &plotter.Line{XYs: drawable(points), LineStyle: draw.LineStyle{Color: colour, Width: 1.5}})
}

// reference draws what a curve is to be compared with.
func (p panel) reference(name string, from, to evaluation.Point) {
	style := draw.LineStyle{Color: color.Gray{90}, Width: 1, Dashes: []vg.Length{4, 3}}
	p.draw(name, &plotter.Line{XYs: drawable([]evaluation.Point{from, to}), LineStyle: style})
}

func (p panel) dots(colour color.Color, radius vg.Length, points []evaluation.Point) {
	p.Add(&plotter.Scatter{XYs: drawable(points), GlyphStyle: draw.GlyphStyle{Color: colour, Radius: radius, Shape: draw.CircleGlyph{}}})
}

// diagonal gives both axes the range of what has been drawn, and draws the line on which they are equal.
func (p panel) diagonal(name string) {
	low, high := min(p.X.Min, p.Y.Min), max(p.X.Max, p.Y.Max)
	p.reference(name, evaluation.Point{X: low, Y: low}, evaluation.Point{X: high, Y: high})
}

// writePanels saves panels of that width side by side.
func writePanels(path string, width vg.Length, panels ...panel) error {
	row := make([]*plot.Plot, len(panels))
	for i, p := range panels {
		row[i] = p.Plot
	}
	return Write(path, vg.Length(len(row))*width, panelHeight, func(whole draw.Canvas) {
		whole.SetColor(color.White)
		whole.Fill(whole.Path())
		tiles := draw.Tiles{Rows: 1, Cols: len(row), PadX: 2 * margin, PadLeft: margin, PadRight: margin, PadTop: margin, PadBottom: margin}
		for i, canvas := range plot.Align([][]*plot.Plot{row}, tiles, whole)[0] {
			row[i].Draw(canvas)
		}
	})
}
