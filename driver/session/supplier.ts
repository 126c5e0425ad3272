import type { Packet } from "../../core/closures/packet.ts";
import { UsageError } from "../../core/errors.ts";
import type { Dependencies, SharedFile } from "../../core/protocol/plan.ts";
import { codeUri } from "../../core/protocol/task.ts";
import { isS3 } from "../../core/storage/store.ts";
import type { Capturer } from "../closures/index.ts";
import type { FileEnvironment } from "../files/contract.ts";
import { copy } from "../files/source.ts";
import type { Stage } from "../scheduler/stage.ts";
import { describeCall } from "../scheduler/task-errors.ts";
import type { SharedState } from "./shared-state.ts";

/** A larger part goes through scratch, so that a warm worker gets it once and not with every task. */
const MAX_INLINE_BYTES = 32 * 1024;

/** Puts the code, broadcasts and files that a stage needs where its workers can get them, each once. */
export class Supplier {
  readonly #capturer: Capturer;
  readonly #shared: SharedState;
  readonly #files: FileEnvironment;
  readonly #env: Record<string, string>;
  readonly #uploads = new Map<string, Promise<void>>();

  constructor(capturer: Capturer, shared: SharedState, files: FileEnvironment, env: Record<string, string>) {
    this.#capturer = capturer;
    this.#shared = shared;
    this.#files = files;
    this.#env = env;
  }

  async dependenciesOf(stage: Stage): Promise<Dependencies> {
    const { released } = this.#shared;
    const classes = this.#capturer.knownClasses();
    const { broadcasts, accumulators, packets } = this.#gather(stage, classes);
    for (const { id } of broadcasts) released.broadcasts.delete(id);

    const parts = new Map<string, Uint8Array>();
    const uploads: Promise<void>[] = [];
    for (const [hash, bytes] of [...packets].flatMap((packet) => [...packet.parts])) {
      const uri = codeUri(this.#files.scratch, hash);
      if (bytes.length <= MAX_INLINE_BYTES) parts.set(hash, bytes);
      else uploads.push(this.#once(uri, () => this.#files.store.write(uri, bytes)));
    }
    const [files] = await Promise.all([
      Promise.all([...this.#shared.files].map(([name, uri]) => this.#share(name, uri))),
      ...uploads,
    ]);
    return {
      code: [...new Set(stage.packets.map((packet) => packet.hash))],
      parts,
      classes: classes?.hash,
      broadcasts,
      released: { broadcasts: [...released.broadcasts], caches: [...released.caches] },
      accumulators,
      files,
      env: this.#env,
    };
  }

  /** The stage's packets, and those of the shared variables that they refer to, directly or not. */
  #gather(
    stage: Stage,
    classes: Packet | undefined,
  ): Pick<Dependencies, "broadcasts" | "accumulators"> & { packets: Set<Packet> } {
    const packets = new Set(classes ? [...stage.packets, classes] : stage.packets);
    const broadcasts = new Map<number, Dependencies["broadcasts"][number]>();
    const accumulators = new Set<Dependencies["accumulators"][number]>();
    for (const packet of packets) {
      for (const handle of packet.handles) {
        if (handle.kind === "export") continue;
        const accumulator = this.#shared.accumulators.get(handle.id);
        const next = accumulator?.packet ?? this.#shared.broadcasts.get(handle.id);
        if (next) packets.add(next);
        if (accumulator) accumulators.add(accumulator.spec);
        else if (next) broadcasts.set(handle.id, { id: handle.id, code: next.hash });
        // A class that was seen once is sent with every stage, whether or not that stage uses it.
        else if (packet !== classes) throw this.#unusable(stage, handle);
      }
    }
    return { packets, broadcasts: [...broadcasts.values()], accumulators: [...accumulators] };
  }

  #unusable(stage: Stage, { kind, id }: { kind: string; id: number }): UsageError {
    const fate = this.#shared.broadcasts.has(id)
      ? "which was destroyed. Destroy a broadcast only after the last action that needs it, or use unpersist"
      : "which belongs to another Context. Make it with the Context that runs the job";
    return new UsageError(
      `A function in ${stage.info.operations.slice(-4).map(describeCall).join(", ")} uses ${kind} ${id}, ${fate}.`,
    );
  }

  async #share(name: string, uri: string): Promise<SharedFile> {
    const { remote, scratch, store } = this.#files;
    if (!remote || isS3(uri)) return { name, uri };
    const target = `${scratch}files/${name}`;
    await this.#once(target, () => copy(store.stream(uri), store.create(target)));
    return { name, uri: target };
  }

  #once(uri: string, upload: () => Promise<void>): Promise<void> {
    const started =
      this.#uploads.get(uri) ??
      upload().catch((error: unknown) => {
        this.#uploads.delete(uri);
        throw error;
      });
    this.#uploads.set(uri, started);
    return started;
  }
}
