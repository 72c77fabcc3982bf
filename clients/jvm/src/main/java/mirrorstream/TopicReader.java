package mirrorstream;

import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import org.apache.kafka.clients.admin.Admin;
import org.apache.kafka.clients.admin.DescribeTopicsOptions;
import org.apache.kafka.clients.admin.TopicDescription;
import org.apache.kafka.clients.consumer.Consumer;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.clients.consumer.OffsetOutOfRangeException;
import org.apache.kafka.common.KafkaException;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.Uuid;
import org.apache.kafka.common.errors.TimeoutException;
import org.apache.kafka.common.errors.UnknownTopicOrPartitionException;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;

/**
 * One pass over partition 0 of a topic, from its start and without a group.
 *
 * <p>A consumer is silent when its brokers are gone, and reads on at its old offset in a recreated topic. So an admin
 * client describes the topic every few seconds.
 */
final class TopicReader implements AutoCloseable {
    private static final Duration POLL = Duration.ofMillis(250);
    private static final Duration PROBE_INTERVAL = Duration.ofSeconds(3);
    private static final Duration REQUEST_TIMEOUT = Duration.ofSeconds(15);
    private static final Duration CLOSE_TIMEOUT = Duration.ofSeconds(1);

    private final TopicPartition partition;
    private final Admin admin;
    private final Consumer<byte[], byte[]> consumer;
    private Uuid topicId;
    private long end; // of the partition when the pass began
    private boolean caughtUp;
    private Future<TopicDescription> probe;
    private long nextProbe;
    private TimeoutException silence;

    /** The offsets read so far mean nothing in the topic as it is now. */
    static final class RecreatedException extends Exception {
        private static final long serialVersionUID = 1;
    }

    /** Checks the settings. It waits for no broker. */
    TopicReader(Map<String, Object> kafka, String topic) {
        partition = new TopicPartition(topic, 0);
        Map<String, Object> settings = new HashMap<>(kafka);
        // An app may hand over the settings of its own consumers.
        settings.keySet().removeIf(key -> key.startsWith("group."));
        settings.remove(ConsumerConfig.INTERCEPTOR_CLASSES_CONFIG);
        settings.put(ConsumerConfig.ENABLE_AUTO_COMMIT_CONFIG, false);
        settings.put(ConsumerConfig.AUTO_OFFSET_RESET_CONFIG, "none");
        settings.put(ConsumerConfig.ALLOW_AUTO_CREATE_TOPICS_CONFIG, false); // it would not be compacted
        consumer = new KafkaConsumer<>(settings, new ByteArrayDeserializer(), new ByteArrayDeserializer());
        try {
            admin = Admin.create(kafka);
        } catch (KafkaException e) {
            consumer.close();
            throw e;
        }
    }

    /** Finds the topic and its end. If there is no such topic it returns false, and may be called again. */
    boolean start() throws InterruptedException {
        try {
            topicId = result(describe()).topicId();
        } catch (UnknownTopicOrPartitionException e) {
            return false;
        }
        nextProbe = System.nanoTime() + PROBE_INTERVAL.toNanos();
        consumer.assign(List.of(partition));
        consumer.seek(partition, consumer.beginningOffsets(List.of(partition), REQUEST_TIMEOUT).get(partition));
        end = consumer.endOffsets(List.of(partition), REQUEST_TIMEOUT).get(partition);
        return true;
    }

    /** Returns the next records, or none after a short wait. */
    Iterable<ConsumerRecord<byte[], byte[]>> poll() throws InterruptedException, RecreatedException {
        checkTopic();
        try {
            Iterable<ConsumerRecord<byte[], byte[]>> records = consumer.poll(POLL);
            caughtUp = caughtUp || consumer.position(partition, REQUEST_TIMEOUT) >= end;
            return records;
        } catch (OffsetOutOfRangeException e) {
            throw new RecreatedException();
        }
    }

    /** Reports whether all that the partition held at the start has been returned. */
    boolean caughtUp() {
        return caughtUp;
    }

    /** Reports whether a record was written after the pass began. */
    boolean isNew(ConsumerRecord<?, ?> record) {
        return record.offset() >= end;
    }

    /** Returns how the last probe timed out, or null if it did not. The consumer reconnects by itself. */
    TimeoutException silence() {
        return silence;
    }

    private void checkTopic() throws InterruptedException, RecreatedException {
        if (probe == null && System.nanoTime() - nextProbe >= 0) {
            probe = describe();
        }
        if (probe == null || !probe.isDone()) {
            return;
        }
        try {
            if (!result(probe).topicId().equals(topicId)) {
                throw new RecreatedException();
            }
            silence = null;
        } catch (TimeoutException e) {
            silence = e;
        } catch (UnknownTopicOrPartitionException e) {
            throw new RecreatedException();
        }
        probe = null;
        nextProbe = System.nanoTime() + PROBE_INTERVAL.toNanos();
    }

    private Future<TopicDescription> describe() {
        DescribeTopicsOptions options = new DescribeTopicsOptions().timeoutMs((int) REQUEST_TIMEOUT.toMillis());
        return admin.describeTopics(List.of(partition.topic()), options).topicNameValues().get(partition.topic());
    }

    private static <T> T result(Future<T> future) throws InterruptedException {
        try {
            return future.get();
        } catch (ExecutionException e) {
            throw e.getCause() instanceof KafkaException cause ? cause : new KafkaException(e.getCause());
        }
    }

    @Override
    @SuppressWarnings("deprecation") // what replaces close(Duration) is not in the 3.x clients that many apps have
    public void close() {
        Thread.interrupted(); // an interrupt asks for this close, and must not cut it short
        try {
            consumer.close(CLOSE_TIMEOUT);
        } finally {
            admin.close(Duration.ZERO);
        }
    }
}
