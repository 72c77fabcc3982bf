package mirrorstream;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertInstanceOf;
import static org.junit.jupiter.api.Assertions.assertTrue;

import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.Callable;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.NewTopic;
import org.apache.kafka.clients.admin.RecordsToDelete;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.Producer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArraySerializer;
import org.apache.kafka.common.serialization.StringSerializer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.condition.EnabledIfEnvironmentVariable;

/** A follower on Apache Kafka. In each model, the weight of x is the version. */
@EnabledIfEnvironmentVariable(named = "MIRRORSTREAM_BROKERS", matches = ".+")
@Timeout(120)
class KafkaTest {
    private static final Duration PATIENCE = Duration.ofSeconds(90);
    private static final Map<String, Integer> EVENT = Map.of("x", 1);

    private final Map<String, Object> kafka = Map.of("bootstrap.servers", System.getenv("MIRRORSTREAM_BROKERS"));
    private final String topic = "jvm-" + UUID.randomUUID();
    private final Admin admin = Admin.create(kafka);

    @AfterEach
    void close() {
        admin.close();
    }

    private Follower follow(Map<String, ?> more) {
        Map<String, Object> settings = new HashMap<>(kafka);
        settings.putAll(more);
        return Follower.builder(settings).name("m").topic(topic).start();
    }

    private void createTopic() throws Exception {
        admin.createTopics(List.of(new NewTopic(topic, Optional.of(1), Optional.empty()))).all().get();
    }

    /** Publishes the versions from first to last. All but the first are deltas. */
    private void publish(int first, int last, Map<String, ?> changes) throws Exception {
        Map<String, Object> settings = new HashMap<>(kafka);
        settings.put("max.in.flight.requests.per.connection", 1); // a new topic may refuse the first batch alone
        try (Producer<String, byte[]> producer =
            new KafkaProducer<>(settings, new StringSerializer(), new ByteArraySerializer())) {
            for (int version = first; version <= last; version++) {
                Vectors.snapshot(version, Map.of("x", 1.0 * version), version == first ? changes : deltaOf(version - 1))
                    .forEach((key, value) -> producer.send(new ProducerRecord<>(topic, 0, key, value)));
            }
        }
    }

    private static Map<String, ?> deltaOf(int base) {
        return Map.of("base", base);
    }

    private static void eventually(Callable<Boolean> condition) throws Exception {
        while (!condition.call()) {
            Thread.sleep(20);
        }
    }

    private static void awaitVersion(Follower follower, int version) throws Exception {
        eventually(() -> follower.model().map(Model::version).orElse(0L) == version && follower.error().isEmpty());
        assertEquals(version, follower.predict(EVENT).score());
    }

    private static void awaitError(Follower follower, String words) throws Exception {
        eventually(() -> follower.error().filter(error -> error.getMessage().contains(words)).isPresent());
    }

    @Test
    void itSaysWhatItWaitsForAndOutlivesClose() throws Exception {
        Follower follower = follow(Map.of());
        try (follower) {
            awaitError(follower, "the topic does not exist");
            createTopic();
            awaitError(follower, "no model of that name");
            publish(1, 1, Map.of());
            assertEquals(1, follower.awaitModel(PATIENCE).version());
            assertEquals(Optional.empty(), follower.error());
            publish(2, 3, deltaOf(1));
            awaitVersion(follower, 3);
        }
        assertEquals(3, follower.predict(EVENT).score());
        assertEquals("the follower is closed", follower.error().orElseThrow().getMessage());
    }

    @Test
    void itsFirstModelIsTheNewestWhateverAnAppSetsForItsConsumers() throws Exception {
        createTopic();
        publish(1, 300, Map.of());
        try (Follower follower = follow(Map.of("max.poll.records", 2, "group.id", topic, "enable.auto.commit", true,
            "auto.offset.reset", "latest", "value.deserializer", "app.Orders", "interceptor.classes", "None"))) {
            assertEquals(300, follower.awaitModel(PATIENCE).version());
        }
    }

    @Test
    void itKeepsItsModelWhileNewerOnesAreRefused() throws Exception {
        createTopic();
        publish(1, 1, Map.of());
        try (Follower follower = follow(Map.of())) {
            awaitVersion(follower, 1);
            publish(2, 3, Map.of("loss", "tweedie"));
            awaitError(follower, "\"tweedie\": upgrade the follower");
            assertInstanceOf(InvalidModelException.class, follower.error().orElseThrow());
            assertEquals(1, follower.predict(EVENT).score());
            publish(4, 4, Map.of());
            awaitVersion(follower, 4);
        }
    }

    @Test
    void itSkipsDeltasWhoseBaseIsGone() throws Exception {
        createTopic();
        publish(1, 3, Map.of());
        admin.deleteRecords(Map.of(new TopicPartition(topic, 0), RecordsToDelete.beforeOffset(1))).all().get();
        try (Follower follower = follow(Map.of())) {
            awaitError(follower, "no model of that name");
            publish(4, 5, Map.of());
            awaitVersion(follower, 5);
        }
    }

    @Test
    void itFollowsARecreatedTopicThatIsShorterAsLongOrLonger() throws Exception {
        createTopic();
        publish(1, 3, Map.of());
        try (Follower follower = follow(Map.of())) {
            awaitVersion(follower, 3);
            int version = 3;
            for (int snapshots : List.of(2, 2, 5)) {
                admin.deleteTopics(List.of(topic)).all().get();
                createTopic();
                assertTrue(follower.model().isPresent());
                publish(version + 1, version + snapshots, Map.of());
                version += snapshots;
                awaitVersion(follower, version);
            }
        }
    }
}
