import { fileURLToPath } from "node:url";
import { Duration, RemovalPolicy, Size, Token, Tokenization } from "aws-cdk-lib";
import { type IGrantable, type IRole, Policy } from "aws-cdk-lib/aws-iam";
import { Architecture, Code, type Function as LambdaFunction } from "aws-cdk-lib/aws-lambda";
import type { RetentionDays } from "aws-cdk-lib/aws-logs";
import { BlockPublicAccess, Bucket, BucketEncryption, type IBucket } from "aws-cdk-lib/aws-s3";
import { Construct } from "constructs";
import type { AccessStatement } from "../driver/cli/cloud/access.ts";
import {
  checkEngineNumber,
  ENGINE_NUMBERS,
  type EngineNumber,
  SCRATCH_PREFIX,
} from "../driver/cli/cloud/engine-settings.ts";
import { accessTo, acknowledge, acknowledgeKeyPatterns, allow } from "./grants.ts";
import { nodeFunction } from "./node-function.ts";

export interface EngineProps {
  /** The name that drivers pass as `functionName`. By default CloudFormation makes one up. */
  functionName?: string;
  /** A worker's memory; 1,769 MB by default, which is one vCPU. */
  memoryMb?: number;
  /** How long one invocation of the worker may last; 5 minutes by default. */
  timeout?: Duration;
  /** A worker's temporary disk, to which large tasks spill; 10,240 MB by default. */
  diskMb?: number;
  /** `Architecture.ARM_64` by default. */
  architecture?: Architecture;
  /** The most invocations that one driver makes at once, unless its context says otherwise; 500 by default. */
  concurrency?: number;
  /** Reserves this much of the account's concurrency, which also caps all drivers together. None by default. */
  reservedConcurrency?: number;
  /** When S3 deletes scratch that no driver removed, in whole days; 3 by default. No context may live longer. */
  scratchExpiry?: Duration;
  /** One month by default. */
  logRetention?: RetentionDays;
  /**
   * For a template that needs no CDK assets: whoever deploys it uploads the worker, and empties the bucket.
   * @internal
   */
  placeholder?: Code;
}

/**
 * The worker function and its scratch bucket. The worker runs whatever code its caller sends, so anyone who may
 * invoke it can do all that its role can. That role starts with scratch alone.
 *
 * @example
 * const engine = new Engine(stack, "Engine", { functionName: "emberline" });
 * engine.grantRead(logs);
 * engine.grantWrite(reports, "daily/*");
 * engine.grantRun(analysts);
 */
export class Engine extends Construct {
  readonly worker: LambdaFunction;
  readonly role: IRole;
  /** Holds scratch under `scratch/`, and the state of pipelines under `pipelines/`. It is deleted with the stack. */
  readonly scratchBucket: Bucket;
  readonly #data: AccessStatement[] = [];
  /** The worker's data policy and every driver: each holds all of `#data`. */
  readonly #dataHolders: IGrantable[] = [];

  constructor(scope: Construct, id: string, props: EngineProps = {}) {
    super(scope, id);
    this.scratchBucket = new Bucket(this, "Scratch", {
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      removalPolicy: RemovalPolicy.DESTROY,
      autoDeleteObjects: props.placeholder === undefined,
      lifecycleRules: [
        { id: "ExpireScratch", prefix: SCRATCH_PREFIX, expiration: props.scratchExpiry ?? Duration.days(3) },
        { id: "AbortStaleUploads", abortIncompleteMultipartUploadAfter: Duration.days(1) },
      ],
    });
    acknowledge(this.scratchBucket, "S1", "Access logs of short-lived shuffle blocks would cost more than the blocks.");

    const timeoutSeconds = setting("timeoutSeconds", props.timeout?.toSeconds(), "timeout, in seconds,");
    const { lambda, role } = nodeFunction(this, "Worker", {
      functionName: props.functionName,
      description: "Emberline worker: runs the tasks that a driver sends",
      code: props.placeholder ?? Code.fromAsset(fileURLToPath(new URL("../functions/worker", import.meta.url))),
      architecture: props.architecture ?? Architecture.ARM_64,
      memorySize: setting("memoryMb", props.memoryMb),
      timeout: Duration.seconds(timeoutSeconds),
      ephemeralStorageSize: Size.mebibytes(setting("diskMb", props.diskMb)),
      reservedConcurrentExecutions: props.reservedConcurrency,
      retention: props.logRetention,
      environment: {
        EMBERLINE_SCRATCH: this.scratchBucket.s3UrlForObject(SCRATCH_PREFIX),
        EMBERLINE_TIMEOUT_SECONDS: Tokenization.stringifyNumber(timeoutSeconds),
        EMBERLINE_CONCURRENCY: Tokenization.stringifyNumber(setting("concurrency", props.concurrency)),
      },
    });
    this.worker = lambda;
    this.role = role;
    allow(role, this.#scratchAccess());
    acknowledgeKeyPatterns(role);
  }

  /** The name to pass as a context's `functionName`. */
  get functionName(): string {
    return this.worker.functionName;
  }

  /** Lets jobs list `bucket`, and read the objects whose keys match `keyPattern`. */
  grantRead(bucket: IBucket, keyPattern = "*"): void {
    this.#grantData(accessTo("read", bucket, keyPattern));
  }

  /** Lets jobs list `bucket`, and read, write and delete the objects whose keys match `keyPattern`. */
  grantWrite(bucket: IBucket, keyPattern = "*"): void {
    this.#grantData(accessTo("write", bucket, keyPattern));
  }

  /**
   * Lets `driver` run jobs: invoke the worker, use scratch, and reach the data given to `grantRead` and `grantWrite`,
   * before or after this call. A driver lists a job's input and commits its output itself.
   */
  grantRun(driver: IGrantable): void {
    const invoke = { actions: ["lambda:InvokeFunction"], resources: [this.worker.functionArn] };
    allow(driver, [invoke, ...this.#scratchAccess(), ...this.#data]);
    this.#dataHolders.push(driver);
  }

  #grantData(statements: AccessStatement[]): void {
    if (this.#data.length === 0) {
      // Not the role's default policy, on which the function depends: a bucket that fires a pipeline depends on the
      // function in turn, and naming it there would close a cycle.
      const policy = new Policy(this, "WorkerData", { roles: [this.role] });
      acknowledgeKeyPatterns(policy);
      this.#dataHolders.push(policy);
    }
    this.#data.push(...statements);
    for (const holder of this.#dataHolders) allow(holder, statements);
  }

  #scratchAccess(): AccessStatement[] {
    return accessTo("write", this.scratchBucket, `${SCRATCH_PREFIX}*`);
  }
}

function setting(name: EngineNumber, value: number | undefined, label: string = name): number {
  if (value === undefined) return ENGINE_NUMBERS[name].default;
  return Token.isUnresolved(value) ? value : checkEngineNumber(name, value, `The engine's ${label}`);
}
