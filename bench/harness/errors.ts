/** A bad flag, an engine that failed, or engines that disagree: no time may be reported. */
export class BenchmarkError extends Error {
  override name = "BenchmarkError";
}
