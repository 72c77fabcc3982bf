package mirrorstream;

import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalDouble;
import java.util.function.DoubleUnaryOperator;

/** A model's answer for one event. It never changes. */
public final class Prediction {
    /** A log link's score is cut here, so that the mean is finite and above 0. */
    private static final double MAX_LOG = 700;

    private final long version;
    private final Link link;
    private final List<String> classes;
    private final double[] scores;
    private final int best;
    private final List<String> warnings;

    Prediction(long version, Link link, List<String> classes, double[] scores, List<String> warnings) {
        int highest = 0;
        for (int i = 0; i < scores.length; i++) {
            if (!Double.isFinite(scores[i])) {
                throw InvalidEventException.badValue("feature values are so large that the score overflows");
            }
            highest = scores[i] > scores[highest] ? i : highest;
        }
        this.version = version;
        this.link = link;
        this.classes = classes;
        this.scores = scores;
        this.best = highest;
        this.warnings = warnings;
    }

    /** Returns the version of the model that answered. */
    public long version() {
        return version;
    }

    /**
     * Returns the margin, or the predicted value of a regression. With classes it is the margin of the best, and with
     * the Poisson loss the logarithm of the {@link #mean()}.
     */
    public double score() {
        return scores[best];
    }

    /** Returns the probability of label 1, or of the best class. It is empty unless the loss is logistic. */
    public OptionalDouble probability() {
        if (link != Link.LOGIT) {
            return OptionalDouble.empty();
        }
        return OptionalDouble.of(1 / (classes.isEmpty() ? 1 + Math.exp(-score()) : totalOdds()));
    }

    /** Returns the expected count. It is empty unless the loss is Poisson. */
    public OptionalDouble mean() {
        if (link != Link.LOG) {
            return OptionalDouble.empty();
        }
        return OptionalDouble.of(Math.exp(Math.max(-MAX_LOG, Math.min(score(), MAX_LOG))));
    }

    /** Returns the first class with the highest score. It is empty unless the model is multiclass. */
    public Optional<String> bestClass() {
        return classes.isEmpty() ? Optional.empty() : Optional.of(classes.get(best));
    }

    /** Returns each class's margin, in the model's order. It is empty unless the model is multiclass. */
    public Map<String, Double> scores() {
        return byClass(score -> score);
    }

    /** Returns each class's probability. It is empty unless the model is multiclass and its loss is logistic. */
    public Map<String, Double> probabilities() {
        double total = totalOdds();
        return link == Link.LOGIT ? byClass(score -> Math.exp(score - score()) / total) : Map.of();
    }

    /** Returns why the event may not be shaped like those that the model learned from. Log these. */
    public List<String> warnings() {
        return warnings;
    }

    /** Adds up the odds of each class against the best. */
    private double totalOdds() {
        double total = 0;
        for (double score : scores) {
            total += Math.exp(score - score());
        }
        return total;
    }

    private Map<String, Double> byClass(DoubleUnaryOperator ofScore) {
        Map<String, Double> values = new LinkedHashMap<>();
        for (int i = 0; i < classes.size(); i++) {
            values.put(classes.get(i), ofScore.applyAsDouble(scores[i]));
        }
        return Collections.unmodifiableMap(values);
    }

    @Override
    public String toString() {
        StringBuilder text = new StringBuilder("Prediction[version=" + version + ", score=" + score());
        probability().ifPresent(probability -> text.append(", probability=").append(probability));
        mean().ifPresent(mean -> text.append(", mean=").append(mean));
        bestClass().ifPresent(name -> text.append(", bestClass=").append(name));
        return text.append(warnings.isEmpty() ? "" : ", warnings=" + warnings).append(']').toString();
    }
}
