import type { Task, TaskOutput } from "../../../core/protocol/task.ts";
import { isS3 } from "../../../core/storage/store.ts";
import { BlockCache } from "../blocks/block-cache.ts";
import { writeBlocks } from "../blocks/write-blocks.ts";
import { Buckets } from "../spill/buckets.ts";
import type { PartitionRun } from "../steps/partition-run.ts";
import type { TaskScope } from "../task/scope.ts";
import type { TaskSink } from "./sink.ts";

/** Writes one object, with a block for each of the task's partitions. */
export class CacheSink implements TaskSink {
  readonly #uri: string;
  readonly #scope: TaskScope;
  readonly #memory: BlockCache | undefined;
  readonly #buckets: Buckets;
  #written = 0;
  #records = 0;

  constructor(task: Task, scope: TaskScope, memory: BlockCache | undefined) {
    this.#uri = task.output;
    this.#scope = scope;
    this.#memory = memory;
    this.#buckets = new Buckets(scope, task.work.length, scope.memory.output, isS3(task.output));
  }

  async write(run: PartitionRun): Promise<void> {
    for await (const batch of run.batches()) {
      for (let i = 0; i < batch.length; i++) this.#buckets.add(this.#written, batch[i]);
      this.#records += batch.length;
    }
    this.#written++;
  }

  async finish(): Promise<TaskOutput> {
    const output = await writeBlocks(this.#buckets, this.#uri, this.#scope);
    this.#scope.metrics.recordsOut = this.#records;
    for (let block = 0; block < this.#written; block++) {
      const [start, end] = output.offsets.subarray(block, block + 2);
      if (end === start || !this.#memory?.hasRoom(end - start)) continue;
      this.#memory.set(BlockCache.key(this.#uri, start), [...this.#buckets.frames(block)]);
    }
    return output;
  }
}
