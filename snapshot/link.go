package snapshot

import "math"

// links holds, by the loss's name, what completes a prediction from its scores: nil if the
// score is the prediction. Followers need nothing else of a loss, and refuse one that is not here.
var links = map[string]func(p Prediction, classes []string) Prediction{
	"logistic": probabilities, "hinge": nil, "squared": nil, "huber": nil, "quantile": nil, "poisson": mean,
}

// mean is the inverse of the log link. It is finite and above 0 for any score.
func mean(p Prediction, _ []string) Prediction {
	const limit = 700
	p.Mean = math.Exp(min(max(p.Score, -limit), limit))
	return p
}

// probabilities is the sigmoid, and with classes the softmax.
func probabilities(p Prediction, classes []string) Prediction {
	if len(classes) == 0 {
		p.Probability = 1 / (1 + math.Exp(-p.Score))
		return p
	}
	total := 0.0
	for _, class := range classes {
		total += math.Exp(p.Scores[class] - p.Score)
	}
	p.Probability, p.Probabilities = 1/total, make(map[string]float64, len(classes))
	for class, score := range p.Scores {
		p.Probabilities[class] = math.Exp(score-p.Score) / total
	}
	return p
}
