package example;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertTrue;

import com.fasterxml.jackson.databind.JsonNode;
import java.io.ByteArrayOutputStream;
import java.io.PrintStream;
import java.math.BigInteger;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.Random;
import java.util.Set;
import java.util.function.IntFunction;
import java.util.stream.Stream;
import mirrorstream.Model;
import mirrorstream.Prediction;
import org.apache.kafka.common.serialization.DoubleDeserializer;
import org.apache.kafka.common.serialization.StringDeserializer;
import org.apache.kafka.common.serialization.StringSerializer;
import org.apache.kafka.streams.TestInputTopic;
import org.apache.kafka.streams.TopologyTestDriver;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.condition.EnabledIfEnvironmentVariable;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The installed jar and the examples, beside a real learner on Apache Kafka. */
@EnabledIfEnvironmentVariable(named = "MIRRORSTREAM_BROKERS", matches = ".+")
@EnabledIfEnvironmentVariable(named = "MIRRORSTREAM_BINARY", matches = ".+")
@Timeout(180)
class LearnerTest {
    private static final String FIELDS = "CATEGORICAL_FIELDS=shop TEXT_FIELDS=note NUMBER_FIELDS=spend TIME_FIELDS=at "
        + "TIME_ZONE=Europe/Berlin OPTIONAL_FIELDS=visits:5 JSON_FIELDS=device DECIMAL_FIELDS=total:2 "
        + "PAIR_FIELDS=attributes IGNORE_FIELDS=id CROSSES=shop*country,at.weekday*spend";

    private final Random random = new Random(1);

    @TempDir
    private Path folder;

    private record Event(Object label, Map<String, Object> features) {}

    private String anyOf(String... choices) {
        return choices[random.nextInt(choices.length)];
    }

    /** Makes orders with a field of every type. The label follows the age, and not along a line. */
    private List<Event> orders(int count, IntFunction<Object> label) {
        return Stream.generate(() -> {
            int age = random.nextInt(18, 80);
            Map<String, Object> features = new HashMap<>(Map.of("age", age, "id", random.nextLong(),
                "country", anyOf("de", "fr", "日本"), "shop", random.nextInt(300),
                "note", anyOf("Too SMALL!", "größer, später", "好👍"), "spend", "" + Math.exp(random.nextGaussian()),
                "at", Instant.ofEpochSecond(random.nextInt(1_700_000_000, 1_800_000_000)).toString(),
                "device", anyOf("{\"os\": \"ios\", \"cores\": 6}", "{\"os\": \"android\"}", ""),
                "total", Base64.getEncoder().encodeToString(BigInteger.valueOf(random.nextInt(99_999)).toByteArray()),
                "attributes", List.of(Map.of("name", anyOf("width", "depth"), "value", random.nextDouble()))));
            features.put("visits", random.nextBoolean() ? null : random.nextInt(10));
            return new Event(label.apply(age), features);
        }).limit(count).toList();
    }

    @ParameterizedTest
    @ValueSource(strings = {"MODEL=linear LOSS=poisson", "MODEL=trees LOSS=logistic", "MODEL=trees CLASSES=0,1,2"})
    void itScoresAsTheServerAndTheCommandDo(String settings) throws Exception {
        IntFunction<Object> label = age -> age / 20 % (settings.contains("CLASSES") ? 3 : 2);
        List<Event> events = new ArrayList<>(orders(40, label));
        events.add(new Event(null, Map.of("age", 1e9, "spend", -1e9))); // past any bounds
        events.add(new Event(null, Map.of("age", "37", "at", "yesterday"))); // with warnings
        try (Learner learner = new Learner(folder, (FIELDS + " " + settings).split(" "))) {
            List<Event> training = orders(5000, label);
            learner.learn(training);
            Model model = learner.learn(orders(5, label)); // these change few weights, so they travel as a delta
            assertAgree(learner.predict(events, model.version()), model, events);

            learner.run(training, "train", "--out", "saved.model");
            List<String> lines = learner.run(events, "predict", "--from", "saved.model");
            JsonNode answers = Learner.JSON.readTree("[" + String.join(",", lines) + "]");
            assertAgree(answers, Model.load(folder.resolve("saved.model")), events);
        }
    }

    private static void assertAgree(JsonNode answers, Model model, List<Event> events) throws Exception {
        assertEquals(events.size(), answers.size());
        Set<Double> scores = new HashSet<>();
        for (int i = 0; i < events.size(); i++) {
            JsonNode want = answers.get(i);
            Event event = events.get(i);
            for (Prediction got
                : List.of(model.predict(event.features()), model.predict(Learner.JSON.writeValueAsBytes(event)))) {
                assertNear(want.path("score"), got.score());
                assertNear(want.path("probability"), got.probability().orElse(Double.NaN));
                assertNear(want.path("mean"), got.mean().orElse(Double.NaN));
                assertEquals(want.path("class").textValue(), got.bestClass().orElse(null));
                assertEquals(want.path("probabilities").size(), got.probabilities().size());
                got.probabilities().forEach((name, value) -> assertNear(want.get("probabilities").path(name), value));
                List<String> warnings = new ArrayList<>();
                want.path("warnings").forEach(warning -> warnings.add(warning.asText()));
                assertEquals(warnings, got.warnings());
                scores.add(got.score());
            }
        }
        assertTrue(scores.size() > events.size() / 2, "the model gives only " + scores);
    }

    private static void assertNear(JsonNode want, double got) {
        assertEquals(want.asDouble(Double.NaN), got, 1e-9 * Math.max(1, Math.abs(want.asDouble())));
    }

    @Test
    void theExamplesRun() throws Exception {
        try (Learner learner = new Learner(folder)) {
            learner.learn(Stream.generate(() -> anyOf("de", "fr")).limit(3000).map(country -> new Event(
                random.nextDouble() < (country.equals("de") ? 0.8 : 0.2),
                Map.of("age", random.nextInt(18, 80), "country", country))).toList());

            PrintStream out = System.out;
            ByteArrayOutputStream printed = new ByteArrayOutputStream();
            System.setOut(new PrintStream(printed, true, StandardCharsets.UTF_8));
            try {
                Score.main(new String[] {Learner.BROKERS, learner.name, learner.modelTopic});
            } finally {
                System.setOut(out);
            }
            String text = printed.toString(StandardCharsets.UTF_8);
            assertTrue(text.matches("3000 events, \\d+ s old\\Rde 0.[78]\\d\\Rfr 0.[12]\\d\\R"), text);

            Properties settings = new Properties();
            settings.put("state.dir", folder.resolve("streams").toString());
            try (TopologyTestDriver driver =
                new TopologyTestDriver(ScoreStream.topology(learner.follower::predict), settings)) {
                TestInputTopic<String, String> visits =
                    driver.createInputTopic("visits", new StringSerializer(), new StringSerializer());
                visits.pipeInput("bad", "{\"features\": ");
                visits.pipeInput("gone", (String) null);
                visits.pipeInput("ann", "{\"features\": {\"country\": \"de\"}}");
                double want = learner.follower.predict(Map.of("country", "de")).probability().orElseThrow();
                assertEquals(Map.of("ann", want),
                    driver.createOutputTopic("scores", new StringDeserializer(), new DoubleDeserializer())
                        .readKeyValuesToMap());
            }
        }
    }
}
