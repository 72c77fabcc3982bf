package mirrorstream;

import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Collectors;

/**
 * A model's weights by name, as many for each as the model has outputs.
 *
 * <p>A delta copies the numbers but shares the names, to which it only appends. The rows of later versions lie past
 * the end of this one's numbers, so it never changes, and looking up takes no lock.
 */
final class Weights {
    private final Map<String, Integer> rows;
    private final double[] values;
    private final int outputs;

    private Weights(Map<String, Integer> rows, double[] values, int outputs) {
        this.rows = rows;
        this.values = values;
        this.outputs = outputs;
    }

    /** One chunk, read and checked. */
    record Chunk(String[] names, double[] values) {
        static Chunk parse(byte[] data, int outputs) throws InvalidModelException {
            Members members = Struct.parse(data, Members.class, "a chunk");
            if ((long) members.size() * outputs > data.length) {
                throw new InvalidModelException("a chunk's features lack their " + outputs + " weights");
            }
            Chunk chunk = new Chunk(new String[members.size()], new double[members.size() * outputs]);
            for (int i = 0; i < members.size(); i++) {
                String name = members.key(i);
                double[] row = outputs > 1 ? Struct.doubles(members.value(i), name)
                    : new double[] {Struct.as(members.value(i), Number.class, name).doubleValue()};
                if (row.length != outputs) {
                    throw new InvalidModelException(Text.quote(name) + " lacks its " + outputs + " weights");
                }
                chunk.names[i] = name;
                System.arraycopy(Struct.finite(row, name), 0, chunk.values, i * outputs, outputs);
            }
            return chunk;
        }
    }

    static Weights of(List<Chunk> chunks, int outputs) throws InvalidModelException {
        int count = chunks.stream().mapToInt(chunk -> chunk.names.length).sum();
        Weights weights = new Weights(new ConcurrentHashMap<>(count), new double[0], outputs).with(chunks);
        if (weights.rows.size() != count) {
            throw new InvalidModelException("a feature is listed twice");
        }
        return weights;
    }

    /** Returns these weights with a delta's put in. Only one thread may call it. */
    Weights with(List<Chunk> chunks) {
        for (Chunk chunk : chunks) {
            for (String name : chunk.names) {
                rows.putIfAbsent(name, rows.size());
            }
        }
        double[] next = Arrays.copyOf(values, rows.size() * outputs);
        for (Chunk chunk : chunks) {
            for (int i = 0; i < chunk.names.length; i++) {
                System.arraycopy(chunk.values, i * outputs, next, rows.get(chunk.names[i]) * outputs, outputs);
            }
        }
        return new Weights(rows, next, outputs);
    }

    /** Returns where a feature's weights start, or -1 if it has none but zeros. */
    int find(String name) {
        Integer row = rows.get(name);
        if (row != null && row * outputs < values.length) {
            for (int i = 0; i < outputs; i++) {
                if (values[row * outputs + i] != 0) {
                    return row * outputs;
                }
            }
        }
        return -1;
    }

    /** Returns the features that have a weight. */
    Set<String> names() {
        return rows.keySet().stream().filter(name -> find(name) >= 0).collect(Collectors.toSet());
    }

    double at(int position) {
        return values[position];
    }
}
