import { createHash } from "node:crypto";
import { fileURLToPath } from "node:url";
import {
  GetFunctionConfigurationCommand,
  LambdaClient,
  UpdateFunctionCodeCommand,
  waitUntilFunctionUpdatedV2,
} from "@aws-sdk/client-lambda";
import { clientConfig } from "../../../core/aws/client-config.ts";
import { zipFolder } from "../../../core/aws/zip.ts";
import type { WorkerInfo } from "../../../core/protocol/worker.ts";
import type { Store } from "../../../core/storage/store.ts";
import { LambdaExecutor } from "../../executors/lambda-executor.ts";
import { awsError, type Target } from "./options.ts";

/** Asks the deployed worker about itself. It fails unless that is a worker which this driver can use. */
export async function describeWorker({ functionName, aws }: Target, store: Store): Promise<WorkerInfo> {
  const executor = new LambdaExecutor({ functionName, aws, store });
  try {
    return await executor.describe();
  } finally {
    await executor.close();
  }
}

/** Gives the function this package's worker, unless it has that already. */
export async function uploadWorker({ functionName: FunctionName, aws }: Target): Promise<void> {
  const ZipFile = await zipFolder(fileURLToPath(new URL("../../../functions/worker", import.meta.url)));
  const client = new LambdaClient(clientConfig(aws));
  try {
    const { CodeSha256, Architectures } = await client.send(new GetFunctionConfigurationCommand({ FunctionName }));
    if (CodeSha256 === createHash("sha256").update(ZipFile).digest("base64")) return;
    await client.send(new UpdateFunctionCodeCommand({ FunctionName, ZipFile, Architectures }));
    await waitUntilFunctionUpdatedV2({ client, minDelay: 1, maxDelay: 3, maxWaitTime: 300 }, { FunctionName });
  } catch (thrown) {
    throw awsError(thrown, `upload the worker to the function ${FunctionName}`);
  } finally {
    client.destroy();
  }
}
