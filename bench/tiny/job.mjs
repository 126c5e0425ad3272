// Plain JavaScript, so that the time from process start has no TypeScript loader in it.
import { Context } from "emberline";

const sc = new Context({ progress: false });
const sums = await sc
  .range(0, 1000, 1, 2)
  .map((n) => [n % 3, n])
  .reduceByKey((a, b) => a + b)
  .collectAsMap();
console.log(sums.get(0), sums.get(1), sums.get(2));
await sc.stop();
