import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.Serializable;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.apache.spark.HashPartitioner;
import org.apache.spark.Partitioner;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.JavaPairRDD;
import org.apache.spark.api.java.JavaRDD;
import org.apache.spark.api.java.JavaSparkContext;
import scala.Tuple2;

/** The jobs of jobs.ts on Spark's RDD API. harness/session.ts describes the exchange on stdin and stdout. */
public final class SparkJobs {
  static final class Day implements Serializable {
    final long trips;
    final double miles;
    final double dollars;

    Day(long trips, double miles, double dollars) {
      this.trips = trips;
      this.miles = miles;
      this.dollars = dollars;
    }
  }

  static void wordcount(JavaSparkContext sc, String input, String output) {
    sc.textFile(input)
        .flatMap(line -> Arrays.asList(line.split(" ")).iterator())
        .mapToPair(word -> new Tuple2<>(word, 1))
        .reduceByKey(Integer::sum)
        .map(count -> count._1() + "\t" + count._2())
        .saveAsTextFile(output);
  }

  static void trips(JavaSparkContext sc, String input, String output) {
    sc.textFile(input)
        .filter(line -> !line.startsWith("vendor"))
        .map(line -> line.split(","))
        .mapToPair(fields -> new Tuple2<>(
            fields[1].substring(0, 10), new Day(1, Double.parseDouble(fields[4]), Double.parseDouble(fields[15]))))
        .reduceByKey((a, b) -> new Day(a.trips + b.trips, a.miles + b.miles, a.dollars + b.dollars))
        .map(day -> day._1() + "\t" + day._2().trips + "\t" + day._2().miles + "\t" + day._2().dollars)
        .saveAsTextFile(output);
  }

  static void join(JavaSparkContext sc, String input, String output) {
    JavaPairRDD<Integer, Long> orders = sc.textFile(input + "/orders")
        .map(line -> line.split(","))
        .mapToPair(fields -> new Tuple2<>(Integer.parseInt(fields[1]), Long.parseLong(fields[3])));
    JavaPairRDD<Integer, String> customers = sc.textFile(input + "/customers")
        .map(line -> line.split(","))
        .mapToPair(fields -> new Tuple2<>(Integer.parseInt(fields[0]), fields[2]));
    orders.join(customers)
        .mapToPair(joined -> joined._2().swap())
        .reduceByKey(Long::sum)
        .map(total -> total._1() + "\t" + total._2())
        .saveAsTextFile(output);
  }

  static void sort(JavaSparkContext sc, String input, String output) {
    JavaRDD<String> lines = sc.textFile(input);
    lines.sortBy(line -> line.substring(0, 10), true, lines.getNumPartitions()).saveAsTextFile(output);
  }

  static void pagerank(JavaSparkContext sc, String input, String output, int partitions) {
    Partitioner byPage = new HashPartitioner(partitions);
    // Groups become lists once, so that no iteration has to count them.
    JavaPairRDD<String, List<String>> links = sc.textFile(input)
        .map(line -> line.split(" "))
        .mapToPair(urls -> new Tuple2<>(urls[0], urls[1]))
        .groupByKey(byPage)
        .mapValues(SparkJobs::toList)
        .cache();
    JavaPairRDD<String, Double> ranks = links.mapValues(targets -> 1.0);
    for (int iteration = 0; iteration < 10; iteration++) {
      ranks = links.join(ranks)
          .flatMapToPair(page -> shares(page._2()._1(), page._2()._2()).iterator())
          .reduceByKey(byPage, Double::sum)
          .mapValues(sum -> 0.15 + 0.85 * sum);
    }
    ranks.map(rank -> rank._1() + "\t" + rank._2()).saveAsTextFile(output);
    links.unpersist();
  }

  private static List<String> toList(Iterable<String> items) {
    List<String> list = new ArrayList<>();
    items.forEach(list::add);
    return list;
  }

  private static List<Tuple2<String, Double>> shares(List<String> targets, double rank) {
    Double share = rank / targets.size();
    List<Tuple2<String, Double>> shares = new ArrayList<>(targets.size());
    for (String target : targets) {
      shares.add(new Tuple2<>(target, share));
    }
    return shares;
  }

  public static void main(String[] args) throws IOException {
    SparkConf conf = new SparkConf().setAppName(args[0]).registerKryoClasses(new Class<?>[] {Day.class});
    try (JavaSparkContext sc = new JavaSparkContext(conf)) {
      BufferedReader requests = new BufferedReader(new InputStreamReader(System.in));
      System.out.println("ready");
      for (String line = requests.readLine(); line != null; line = requests.readLine()) {
        String[] request = line.split("\t");
        switch (args[0]) {
          case "wordcount" -> wordcount(sc, request[0], request[1]);
          case "trips" -> trips(sc, request[0], request[1]);
          case "join" -> join(sc, request[0], request[1]);
          case "sort" -> sort(sc, request[0], request[1]);
          case "pagerank" -> pagerank(sc, request[0], request[1], Integer.parseInt(request[2]));
          default -> throw new IllegalArgumentException("No job is named " + args[0]);
        }
        System.out.println("done");
        // Off the clock: the next run starts with an empty heap, and Spark deletes this run's shuffle files.
        System.gc();
        System.out.println("ready");
      }
    }
  }
}
