package example;

import java.time.Duration;
import java.util.List;
import java.util.Properties;
import java.util.function.Function;
import mirrorstream.Follower;
import mirrorstream.InvalidEventException;
import mirrorstream.Prediction;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.Produced;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A Kafka Streams app that writes the probability of each record of "visits" to "scores", under its key. */
public final class ScoreStream {
    private static final Logger LOG = LoggerFactory.getLogger(ScoreStream.class);

    private ScoreStream() {
    }

    static Topology topology(Function<byte[], Prediction> model) {
        StreamsBuilder builder = new StreamsBuilder();
        builder.stream("visits", Consumed.with(Serdes.String(), Serdes.ByteArray()))
            .flatMapValues((key, record) -> {
                try {
                    return List.of(model.apply(record).probability().orElseThrow());
                } catch (InvalidEventException e) {
                    LOG.warn("Visit {} is not scored: {}", key, e.getMessage());
                    return List.<Double>of();
                }
            })
            .to("scores", Produced.with(Serdes.String(), Serdes.Double()));
        return builder.build();
    }

    /** Takes the brokers, the model's name and the model topic. */
    public static void main(String[] args) throws InterruptedException {
        Properties kafka = new Properties();
        kafka.put("bootstrap.servers", args[0]);
        kafka.put("application.id", "score-visits");

        Follower follower = Follower.builder(kafka).name(args[1]).topic(args[2]).start();
        follower.awaitModel(Duration.ofMinutes(1));
        KafkaStreams streams = new KafkaStreams(topology(follower::predict), kafka);
        Runtime.getRuntime().addShutdownHook(new Thread(() -> {
            streams.close();
            follower.close();
        }));
        streams.start();
    }
}
