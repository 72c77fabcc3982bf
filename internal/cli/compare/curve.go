package compare

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/mirrorstream/mirrorstream/model"
)

// curveEvents is how many events the objective is measured on along a curve. Measuring on all of
// them each time would take far longer than the runs; only the final objective does.
const curveEvents = 5000

// curve is one rule's runs in one cell.
type curve struct {
	config    model.Config
	objective []float64 // the mean over seeds, at each of the grid's sample steps
	finals    []float64 // the objective on all events at the end, by seed
}

// final returns the mean final objective and its standard error, which is NaN for one seed.
func (c *curve) final() (mean, standardError float64) {
	mean, deviation := stat.MeanStdDev(c.finals, nil)
	return mean, deviation / math.Sqrt(float64(len(c.finals)))
}

// run fills in every curve, on all processors.
func (g *grid) run(ctx context.Context, d *dataset, o options) error {
	d.number()
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, cell := range slices.Concat(g.rows...) {
		for _, c := range cell.curves {
			if c.objective != nil {
				continue // shared with an earlier cell
			}
			c.objective = make([]float64, len(g.sampleSteps))
			group.Go(func() error {
				for seed := range uint64(o.Seeds) {
					if err := c.runOnce(ctx, d, g.sampleSteps, seed); err != nil {
						return err
					}
				}
				floats.Scale(1/float64(o.Seeds), c.objective)
				return nil
			})
		}
	}
	return group.Wait()
}

// runOnce trains the service's own learner. Equal seeds draw equal events for every rule.
func (c *curve) runOnce(ctx context.Context, d *dataset, sampleSteps []int, seed uint64) error {
	config := c.config
	random := rand.New(rand.NewPCG(config.Seed, seed+1))
	if blockSeed := random.Uint64(); config.Blocks > 1 || len(config.BlockProbs) > 1 {
		config.Seed = blockSeed
	}
	learner, err := model.New(config)
	if err != nil {
		return err
	}
	step := 0
	for i, sampleStep := range sampleSteps {
		for ; step < sampleStep; step++ {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := learner.Learn(&d.samples[random.IntN(len(d.samples))]); err != nil {
				return fmt.Errorf("learn: %w", err)
			}
		}
		c.objective[i] += d.objective(learner, min(len(d.samples), curveEvents))
	}
	c.finals = append(c.finals, d.objective(learner, len(d.samples)))
	return nil
}
