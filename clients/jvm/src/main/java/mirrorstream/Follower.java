package mirrorstream;

import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Properties;
import java.util.concurrent.TimeUnit;
import org.apache.kafka.clients.CommonClientConfigs;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.config.ConfigException;
import org.apache.kafka.common.errors.AuthenticationException;
import org.apache.kafka.common.errors.AuthorizationException;
import org.apache.kafka.common.errors.TimeoutException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Keeps the newest model of a learner in memory, by reading the model topic in a daemon thread.
 *
 * <p>It swaps in whole models only, and never goes back a version. While Kafka is out of reach, or what is published
 * cannot be used, it keeps its model and goes on trying. One follower serves all threads of an app.
 *
 * <pre>{@code
 * try (Follower follower = Follower.builder(kafkaProperties).name("clicks").start()) {
 *     follower.awaitModel(Duration.ofMinutes(1));
 *     Prediction prediction = follower.predict(Map.of("age", 37, "country", "de"));
 * }
 * }</pre>
 */
public final class Follower implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(Follower.class);
    private static final long FIRST_BACKOFF_MS = 100;
    private static final long LONGEST_BACKOFF_MS = 5000;

    private final Map<String, Object> kafka;
    private final String name;
    private final String topic;
    private final Thread thread;
    private final Object changed = new Object(); // notified after each write to the next three
    private volatile Model model;
    private volatile Exception error;
    private volatile boolean closed;

    // Only the thread uses these.
    private final Assembler assembler;
    private InvalidModelException refusal; // why the newest snapshot is not the model
    private boolean reread; // for lack of a snapshot's records, since the last new model
    private long backoffMs = FIRST_BACKOFF_MS;

    /** Says which model to follow. It is not safe for concurrent use. */
    public static final class Builder {
        private final Map<String, Object> kafka;
        private String name = "mirrorstream";
        private String topic = "models";

        private Builder(Map<String, ?> kafka) {
            this.kafka = new HashMap<>(kafka);
        }

        /** Sets the learner's {@code LEARNER_NAME}. The default is {@code mirrorstream}. */
        public Builder name(String name) {
            if (name.isEmpty() || name.contains("/")) {
                throw new IllegalArgumentException("no model can be named " + Text.quote(name));
            }
            this.name = name;
            return this;
        }

        /** Sets the learner's {@code LEARNER_MODEL_TOPIC}. The default is {@code models}. */
        public Builder topic(String topic) {
            if (!topic.matches("[a-zA-Z0-9._-]{1,249}")) {
                throw new IllegalArgumentException("Kafka allows no topic named " + Text.quote(topic));
            }
            this.topic = topic;
            return this;
        }

        /**
         * Starts to follow, and waits for no broker. The caller must close the follower.
         *
         * @throws KafkaException if Kafka's client refuses the settings
         */
        public Follower start() {
            if (kafka.get(CommonClientConfigs.BOOTSTRAP_SERVERS_CONFIG) == null) {
                throw new ConfigException("Kafka's settings lack " + CommonClientConfigs.BOOTSTRAP_SERVERS_CONFIG);
            }
            Follower follower = new Follower(this);
            follower.thread.start();
            return follower;
        }
    }

    private Follower(Builder builder) {
        kafka = builder.kafka;
        name = builder.name;
        topic = builder.topic;
        assembler = new Assembler(name);
        error = new KafkaException("the topic has not been read yet; if that lasts, " + reachAdvice());
        TopicReader first = new TopicReader(kafka, topic); // here, so that a bad setting throws in the caller
        thread = new Thread(() -> run(first), "mirrorstream-follower-" + name);
        thread.setDaemon(true);
        thread.setUncaughtExceptionHandler((unused, e) -> report(new KafkaException("following has ended: " + e, e)));
    }

    /**
     * Begins a follower with the settings of a Kafka consumer: {@code bootstrap.servers}, and any for TLS and SASL.
     * Those for groups, offsets, deserializers and interceptors are not used. The settings are copied.
     */
    public static Builder builder(Map<String, ?> kafka) {
        return new Builder(kafka);
    }

    /** Begins a follower as {@link #builder(Map)} does. The properties' defaults count too. */
    public static Builder builder(Properties kafka) {
        Map<String, Object> settings = new HashMap<>();
        kafka.stringPropertyNames().forEach(key -> settings.put(key, kafka.getProperty(key)));
        kafka.forEach((key, value) -> settings.put(key.toString(), value));
        return new Builder(settings);
    }

    /** Returns the newest model, or nothing before the first. Hold it to score many events with one version. */
    public Optional<Model> model() {
        return Optional.ofNullable(model);
    }

    /**
     * Returns the newest model as soon as there is one.
     *
     * @throws NoModelException after the timeout, or at once for a wrong credential, a missing ACL or after close
     */
    public Model awaitModel(Duration timeout) throws InterruptedException {
        long nanos = TimeUnit.NANOSECONDS.convert(timeout);
        long start = System.nanoTime();
        synchronized (changed) {
            for (long left = nanos; model == null && !closed && !isDenied(error) && left > 0;
                left = nanos - (System.nanoTime() - start)) {
                TimeUnit.NANOSECONDS.timedWait(changed, left);
            }
        }
        return newest();
    }

    /**
     * Scores features with the newest model, as {@link Model#predict(Map)} does. It never blocks.
     *
     * @throws NoModelException before the first model
     */
    public Prediction predict(Map<String, ?> features) {
        return newest().predict(features);
    }

    /**
     * Scores a whole record with the newest model, as {@link Model#predict(byte[])} does. It never blocks.
     *
     * @throws NoModelException before the first model
     */
    public Prediction predict(byte[] record) {
        return newest().predict(record);
    }

    /**
     * Says why the model is missing or may be out of date. It is empty while the follower reads the topic and holds its
     * newest model. A snapshot that was refused gives an {@link InvalidModelException}.
     */
    public Optional<Exception> error() {
        return Optional.ofNullable(error);
    }

    /** Stops following, and closes the connections. The last model stays usable. */
    @Override
    public void close() {
        synchronized (changed) {
            if (!closed) {
                error = new IllegalStateException("the follower is closed");
                closed = true;
                changed.notifyAll();
                thread.interrupt();
            }
        }
        try {
            thread.join();
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt(); // the thread ends by itself
        }
    }

    private Model newest() {
        Exception cause = error; // first, as it is cleared only after there is a model
        Model newest = model;
        if (newest == null) {
            throw new NoModelException(
                "no model " + Text.quote(name) + " from topic " + Text.quote(topic) + ": " + cause.getMessage(), cause);
        }
        return newest;
    }

    private static boolean isDenied(Exception error) {
        Throwable cause = error.getCause();
        return cause instanceof AuthenticationException || cause instanceof AuthorizationException;
    }

    /** Reads the topic from its start, and again with new clients after each fault that they do not recover from. */
    private void run(TopicReader first) {
        TopicReader unused = first;
        try {
            do {
                try (TopicReader reader = unused != null ? unused : new TopicReader(kafka, topic)) {
                    unused = null;
                    read(reader);
                } catch (TopicReader.RecreatedException e) {
                    LOG.info("Topic {} was deleted or cut; reading it again", topic);
                } catch (RuntimeException e) {
                    report(explain(e));
                }
            } while (pause());
        } catch (InterruptedException e) {
            report(new KafkaException("following has ended: its thread was interrupted", e));
        }
    }

    /** Waits before the next pass, and reports whether there is one. */
    private boolean pause() throws InterruptedException {
        if (!closed) {
            Thread.sleep(backoffMs);
            backoffMs = Math.min(2 * backoffMs, LONGEST_BACKOFF_MS);
        }
        return !closed;
    }

    private void read(TopicReader reader) throws InterruptedException, TopicReader.RecreatedException {
        while (!reader.start()) { // with the same clients, as new ones log all their settings
            report(new KafkaException("the topic does not exist; check its name, and that the learner runs"));
            if (!pause()) {
                return;
            }
        }
        Exception none = new IllegalStateException(
            "the topic has no model of that name; check the name, and that the learner has had events");
        while (!closed) {
            for (ConsumerRecord<byte[], byte[]> record : reader.poll()) {
                // Brokers without topic IDs give only this sign of a topic that was recreated and has grown since.
                if (add(record) == Assembler.Outcome.INCOMPLETE && reader.isNew(record) && !reread) {
                    reread = true;
                    return;
                }
            }
            if (reader.silence() != null) {
                publish(reader.caughtUp() ? assembler.model() : model, explain(reader.silence()));
            } else if (reader.caughtUp()) { // the versions on the way there are old
                publish(assembler.model(), refusal == null && assembler.model() == null ? none : refusal);
            }
        }
    }

    private Assembler.Outcome add(ConsumerRecord<byte[], byte[]> record) {
        try {
            Assembler.Outcome outcome = assembler.add(record.key(), record.value());
            if (outcome == Assembler.Outcome.MODEL) {
                refusal = null;
                reread = false;
                backoffMs = FIRST_BACKOFF_MS;
            }
            return outcome;
        } catch (InvalidModelException e) {
            refusal = e;
            return Assembler.Outcome.NOTHING;
        }
    }

    private void report(Exception fault) {
        publish(model, fault);
    }

    /** Sets the model and what is wrong, either of which may be null. It logs each fault once. */
    private void publish(Model newest, Exception now) {
        Exception before;
        synchronized (changed) {
            if (closed) {
                return;
            }
            before = error;
            model = newest;
            error = now;
            changed.notifyAll();
        }
        if (now == null && before != null) {
            LOG.info("Following model {} on topic {}", name, topic);
        } else if (now != null && (before == null || !Objects.equals(before.getMessage(), now.getMessage()))) {
            LOG.warn("Following model {} on topic {}: {}", name, topic, now.getMessage());
        }
    }

    /** Puts a fault of Kafka's client in words that name the remedy. */
    private KafkaException explain(RuntimeException fault) {
        if (fault instanceof TimeoutException) {
            return new KafkaException("Kafka does not answer; " + reachAdvice(), fault);
        } else if (fault instanceof AuthorizationException) {
            return new KafkaException("missing ACL Read on topic " + Text.quote(topic), fault);
        }
        String cause = fault.getCause() == null ? "" : ": " + fault.getCause().getMessage();
        return new KafkaException(fault.getMessage() + cause, fault);
    }

    private String reachAdvice() {
        return "check bootstrap.servers (" + kafka.get(CommonClientConfigs.BOOTSTRAP_SERVERS_CONFIG)
            + ") and security.protocol";
    }
}
