import { parseArgs } from "node:util";
import { DeploymentError, NotFoundError } from "../../core/errors.ts";
import { RoutingStore } from "../../core/storage/routing-store.ts";
import type { Store } from "../../core/storage/store.ts";
import { counted } from "../report/text.ts";
import { SCRATCH_PREFIX } from "./cloud/engine-settings.ts";
import { CLOUD_HELP, CLOUD_OPTIONS, targetOf } from "./cloud/options.ts";
import { LIVE_MS, surveyScratch } from "./cloud/scratch.ts";
import { EngineStack } from "./cloud/stack.ts";

const HELP = `Remove what "emberline deploy" made: the worker function, its role and logs, and the scratch bucket.
Your own buckets are not touched.

Usage: emberline destroy [options]

Options:
  --force             Go on even if a driver is using the engine
${CLOUD_HELP}`;

export async function destroy(args: string[]): Promise<number> {
  const { values } = parseArgs({ args, options: { ...CLOUD_OPTIONS, force: { type: "boolean" } } });
  if (values.help) {
    console.log(HELP);
    return 0;
  }
  const target = targetOf(values);
  const stack = new EngineStack(target);
  const store = new RoutingStore(target.aws);
  try {
    const region = await stack.region();
    if (!(await stack.settled())) {
      console.log(`There is no engine named ${stack.name} in ${region}.`);
      return 0;
    }
    const bucket = await stack.bucket();
    if (bucket) await empty(store, bucket, values.force === true);
    console.error(`Deleting the stack ${stack.name} in ${region}…`);
    await stack.delete();
    console.log(`The engine ${stack.name} is removed.`);
    return 0;
  } finally {
    stack.close();
    store.close();
  }
}

/** CloudFormation deletes only an empty bucket. */
async function empty(store: Store, bucket: string, force: boolean): Promise<void> {
  try {
    const uses = force ? [] : await surveyScratch(store, `s3://${bucket}/${SCRATCH_PREFIX}`);
    const live = uses.filter(({ idleMs }) => idleMs < LIVE_MS).length;
    if (live > 0) {
      throw new DeploymentError(
        `${counted(live, "driver")} used the engine in the last ${LIVE_MS / 60_000} minutes and did not stop. ` +
          "Wait, or pass --force, which makes running jobs fail.",
      );
    }
    await store.deletePrefix(`s3://${bucket}/`);
  } catch (error) {
    if (!(error instanceof NotFoundError)) throw error;
  }
}
