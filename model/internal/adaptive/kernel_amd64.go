//go:build !purego

package adaptive

import (
	"math"

	"github.com/mirrorstream/mirrorstream/model/internal/loss"
	"github.com/mirrorstream/mirrorstream/model/internal/num"
	"github.com/mirrorstream/mirrorstream/model/internal/table"
)

//go:noescape
func normalizeRoutine(terms []table.Term, slots *slotValues) (done int)

//go:noescape
func measureTerms(t *loss.Step, terms []table.Term, output int, p *stepTuning)

//go:noescape
func measureMatrix(t *loss.Step, m *matrix, values []float64, p *stepTuning)

//go:noescape
func moveBlock(t *loss.Step, terms []table.Term, output int, p *stepTuning, m *matrix, slots int)

//go:noescape
func measureStale(score *num.Vector, terms []table.Term, output int, s *table.Stale) (kept uint32)

// The rest is for the assembly, which tools do not see.
var _ = []any{
	normalizeRoutineGo, measureTermsGo, measureMatrixGo, moveBlockGo, measureStaleGo,
	useAVX2, smallSizes, &constants, term{}, step{}, stale{},
}

var _ [32]num.Vector = matrix{}.values // the assembly unrolls that many rows

// The assembly knows the layout of this package's types only.
type (
	term  table.Term
	step  loss.Step
	stale table.Stale
)

type vectorConstants struct{ one, maxStepsize, maxBoost, inverseBits num.Vector }

var (
	useAVX2    = &num.AVX2
	smallSizes = math.Float64bits(farBelow) << 1 // in the form that sizes compares
	constants  = vectorConstants{num.Broadcast(1), num.Broadcast(maxStepsize), num.Broadcast(maxBoost), num.Broadcast(math.Float64frombits(inverseBits))}
)
