package example;

import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import mirrorstream.Follower;
import mirrorstream.Model;
import mirrorstream.Prediction;

/** Scores with the newest model. */
public final class Score {
    private Score() {
    }

    /** Takes the brokers, the model's name and the model topic. */
    public static void main(String[] args) throws InterruptedException {
        Properties kafka = new Properties();
        kafka.put("bootstrap.servers", args[0]);

        try (Follower follower = Follower.builder(kafka).name(args[1]).topic(args[2]).start()) {
            Model model = follower.awaitModel(Duration.ofMinutes(1));
            System.out.printf("%d events, %d s old%n", model.events(), model.age().toSeconds());
            for (String country : List.of("de", "fr")) {
                Prediction prediction = follower.predict(Map.of("age", 37, "country", country));
                System.out.printf("%s %.2f%n", country, prediction.probability().orElseThrow());
            }
        }
    }
}
