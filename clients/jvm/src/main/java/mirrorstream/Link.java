package mirrorstream;

/** What turns a model's scores into its prediction. A follower needs nothing else of a loss. */
enum Link {
    IDENTITY, LOGIT, LOG;

    static Link of(String loss) throws InvalidModelException {
        return switch (loss) {
            case "logistic" -> LOGIT;
            case "hinge", "squared", "huber", "quantile" -> IDENTITY;
            case "poisson" -> LOG;
            default -> throw InvalidModelException.unknown("its loss " + Text.quote(loss));
        };
    }
}
