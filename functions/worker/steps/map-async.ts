import type { Batches } from "../../../core/formats/format.ts";
import { BATCH_SIZE, type UserFunction } from "../task/scope.ts";

/** How many results may wait, for each call that may run, behind one slow call. */
const WAITING_PER_CALL = 16;

/** Keeps up to `concurrency` calls running, and yields their results in the order of the records. */
export async function* mapAsync(input: Batches, transform: UserFunction, concurrency: number): Batches {
  const queue: { settled: boolean; result?: unknown }[] = [];
  const maxWaiting = BATCH_SIZE + WAITING_PER_CALL * concurrency;
  let running = 0;
  let failure: { thrown: unknown } | undefined;
  let wake = (): void => {};

  const start = async (record: unknown): Promise<void> => {
    const call: (typeof queue)[number] = { settled: false };
    queue.push(call);
    running++;
    try {
      call.result = await transform(record);
      call.settled = true;
    } catch (thrown) {
      failure ??= { thrown };
    }
    running--;
    wake();
  };
  const oneSettles = (): Promise<void> =>
    new Promise((resolve) => {
      wake = resolve;
    });
  async function* waitWhile(busy: () => boolean): Batches {
    while (!failure && busy()) {
      if (!queue[0].settled) await oneSettles();
      const ready = queue.findIndex((call) => !call.settled);
      if (ready !== 0) yield queue.splice(0, ready < 0 ? queue.length : ready).map((call) => call.result);
    }
    if (failure) throw failure.thrown;
  }

  const blocked = (): boolean => running >= concurrency || queue.length >= maxWaiting;
  try {
    for await (const batch of input) {
      for (const record of batch) {
        if (failure || blocked()) yield* waitWhile(blocked);
        void start(record);
      }
    }
    yield* waitWhile(() => queue.length > 0);
  } finally {
    // A call that outlived its task could add to the accumulators of the next.
    while (running > 0) await oneSettles();
  }
}
