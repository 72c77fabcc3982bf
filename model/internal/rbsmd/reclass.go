package rbsmd

import "github.com/mirrorstream/mirrorstream/model/internal/method"

// Reclass starts a new class at 0, as every weight started. The stepsize goes on falling from where it is.
func (m *rbsmd) Reclass(earlier method.Method, classes method.ClassMap) {
	m.reclass(earlier.(*rbsmd), classes, 1)
}

func (m *sbmd) Reclass(earlier method.Method, classes method.ClassMap) {
	old := earlier.(*sbmd)
	m.reclass(old.rbsmd, classes, 2)
	copy(m.accounts, old.accounts)
}

// reclass is for rows that start with that many numbers per output.
func (m *rbsmd) reclass(old *rbsmd, classes method.ClassMap, perOutput int) {
	m.steps, m.eta, m.meanWeight, m.weighed = old.steps, min(old.eta, m.largestStepsize), old.meanWeight, old.weighed
	m.premise = ""
	copy(m.blocks, old.blocks)
	convert := func(row, was []float64) {
		for range perOutput {
			for k, from := range classes {
				if from >= 0 {
					row[k] = was[from]
				}
			}
			row, was = row[m.outputs:], was[old.outputs:]
		}
		copy(row, was)
	}
	convert(m.biasRow, old.biasRow)
	for i := range m.table.Len() {
		convert(m.table.Row(i), old.table.Row(i))
	}
}
