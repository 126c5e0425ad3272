import { definePipeline } from "emberline/pipeline";
import { toCents } from "./money.ts";

/** For each CSV file of trips, saves the fares per day under `out/`. */
export default definePipeline(async (sc, object) => {
  await sc
    .csvFile(object.uri)
    .map((trip) => [trip.pickup.slice(0, 10), toCents(trip.fare)])
    .reduceByKey((a, b) => a + b)
    .sortByKey(true, 1)
    .map(([day, cents]) => ({ day, fares: cents / 100 }))
    .saveAsJsonFile(`${object.bucketUri}/out/${object.key.slice("in/".length)}`);
});
