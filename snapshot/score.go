package snapshot

import (
	"encoding/json"
	"errors"
	"math"
	"strings"

	"github.com/mirrorstream/mirrorstream/event"
	"github.com/mirrorstream/mirrorstream/internal/trees"
)

// Prediction is a model's answer for one event.
type Prediction struct {
	// Score is the margin, or the predicted value for regression. In a multiclass
	// model it is the margin of Class, and in a Poisson model the logarithm of Mean.
	Score float64 `json:"score"`
	// Mean is the count that a Poisson model predicts. It is 0 under any other loss.
	Mean float64 `json:"mean,omitempty"`
	// Probability is that of label 1, or of Class. It is NaN unless the loss is logistic.
	Probability float64 `json:"-"`
	// Class is the best class of a multiclass model.
	Class string `json:"class,omitempty"`
	// Scores and Probabilities cover every class of a multiclass model.
	Scores        map[string]float64 `json:"scores,omitempty"`
	Probabilities map[string]float64 `json:"probabilities,omitempty"`
	// Contributions, from Explain, add up with Bias to Score. Largest first.
	Contributions []Contribution `json:"contributions,omitempty"`
	// Bias, from Explain, is the model's bias. With trees it is about the mean score.
	Bias float64 `json:"bias"`
	// Warnings say why the event may not be shaped like those that the model learned from.
	Warnings []string `json:"warnings,omitempty"`
}

// Contribution is one feature's share of a score. In a linear model it is Weight × Value. With
// trees it is measured from the mean event, and Weight is only that of the linear part. An entry
// whose Value is 0 then stands for what the event lacks of the field Name.
type Contribution struct {
	Name         string  `json:"name"`
	Value        float64 `json:"value"`
	Weight       float64 `json:"weight"`
	Contribution float64 `json:"contribution"`
}

// MarshalJSON leaves out the probability where there is none, and the bias unless p is explained.
func (p Prediction) MarshalJSON() ([]byte, error) {
	type fields Prediction
	out := struct {
		fields
		Probability *float64 `json:"probability,omitempty"`
		Bias        *float64 `json:"bias,omitempty"`
	}{fields: fields(p)}
	if p.Contributions != nil {
		out.Bias = &p.Bias
	}
	if !math.IsNaN(p.Probability) {
		out.Probability = &p.Probability
	}
	return json.Marshal(out)
}

// Predict scores one record, JSON or msgpack, shaped like those that the model
// learned from. It needs no label. Errors about the record are *event.Error.
func (m *Model) Predict(record []byte) (Prediction, error) { return m.predict(record, false) }

// PredictFeatures is Predict for the fields of the model's features object, wherever
// its schema keeps that, or of the whole event if it is flat.
func (m *Model) PredictFeatures(features map[string]any) (Prediction, error) {
	record, err := m.info.Schema.Marshal(features)
	if err != nil {
		return Prediction{}, err
	}
	return m.Predict(record)
}

// Explain is Predict with each feature's contribution, and the bias that they add to.
func (m *Model) Explain(record []byte) (Prediction, error) { return m.predict(record, true) }

// Score returns bias + Σ weight × value, and what any trees add: one number, or one per class.
func (m *Model) Score(s *event.Sample) []float64 {
	var positions [128]int32
	return m.appendScores(nil, s, m.locate(positions[:], s))
}

// appendScores takes the position of each of the sample's features. One outside the table is of a feature that the model lacks.
func (m *Model) appendScores(to []float64, s *event.Sample, positions []int32) []float64 {
	to = append(to, m.info.Bias...)
	scores, share, features := to[len(to)-len(m.info.Bias):], m.linearShare(), s.Features
	if m.forest != nil {
		var x trees.Values
		m.treeValues(s, &x)
		m.forest.Add(&x, scores)
		features = m.bounded(s, &x)
	}
	if len(scores) == 1 { // the usual case, with its sum in a register
		sum, weights := scores[0], m.table.Weights
		for i, at := range positions {
			if uint(at) < uint(len(weights)) {
				sum += share * weights[at] * features[i].Value
			}
		}
		scores[0] = sum
		return to
	}
	for i, at := range positions {
		if uint(at) < uint(len(m.table.Ends)) {
			for c, w := range m.weights(int(at)) {
				scores[c] += share * w * features[i].Value
			}
		}
	}
	return to
}

// reader is the reusable state of one call to predict.
type reader struct {
	decoder   *event.Decoder
	sample    event.Sample
	positions []int32
	scores    []float64
	name      []byte
}

func (m *Model) predict(record []byte, explain bool) (Prediction, error) {
	r, ok := m.readers.Get().(*reader)
	if !ok {
		decoder, err := event.NewDecoder(m.info.Schema)
		if err != nil {
			return Prediction{}, err
		}
		r = &reader{decoder: decoder}
	}
	defer m.readers.Put(r)
	if err := r.decoder.DecodeFeatures(record, &r.sample); err != nil {
		return Prediction{}, forScoring(err)
	}

	r.positions = m.locate(r.positions, &r.sample)
	r.scores = m.appendScores(r.scores[:0], &r.sample, r.positions)
	scores, best := r.scores, 0
	for c, score := range scores {
		if !finite(score) {
			return Prediction{}, &event.Error{Reason: event.ReasonValue, Detail: "feature values are so large that the score overflows"}
		}
		if score > scores[best] {
			best = c
		}
	}
	p := m.interpret(scores, best)
	if p.Warnings = m.warnings(r); explain {
		m.explain(&p, &r.sample, best)
	}
	return p, nil
}

// forScoring replaces a decoder's advice on the learner's settings, which a fixed model does not read.
func forScoring(err error) error {
	bad, ok := errors.AsType[*event.Error](err)
	if !ok || bad.Reason != event.ReasonFeatures {
		return err
	}
	fault, _, _ := strings.Cut(bad.Detail, "; name it with")
	return &event.Error{Reason: bad.Reason, Detail: fault + "; put the features there, or for records whose fields stand at the top, train the model with --flat"}
}

func (m *Model) interpret(scores []float64, best int) Prediction {
	p := Prediction{Score: scores[best], Probability: math.NaN()}
	if classes := m.info.Classes; len(classes) > 0 {
		p.Class, p.Scores = classes[best], make(map[string]float64, len(classes))
		for c, score := range scores {
			p.Scores[classes[c]] = score
		}
	}
	if link := links[m.info.Loss]; link != nil {
		return link(p, m.info.Classes)
	}
	return p
}
