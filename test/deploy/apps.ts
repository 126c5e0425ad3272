/** CDK apps that between them take every path through the constructs. */
import { fileURLToPath } from "node:url";
import { App, Stack, Validations } from "aws-cdk-lib";
import { AccountRootPrincipal, Role } from "aws-cdk-lib/aws-iam";
import { Key } from "aws-cdk-lib/aws-kms";
import { Bucket } from "aws-cdk-lib/aws-s3";
import { Engine, Pipeline } from "emberline/cdk";
import { templateWith } from "../../driver/cli/cloud/template.ts";

export const ENTRY = fileURLToPath(new URL("../../examples/pipeline-app/jobs/fares.ts", import.meta.url));

/** An engine with grants and a driver role, and pipelines on a new bucket and on an imported one. */
export function oneStack(app = new App()) {
  const stack = new Stack(app, "One");
  const engine = new Engine(stack, "Engine", { functionName: "emberline", reservedConcurrency: 50 });
  const key = new Key(stack, "Key", { enableKeyRotation: true });
  const analyst = new Role(stack, "Analyst", { assumedBy: new AccountRootPrincipal() });
  Validations.of(analyst).acknowledge({ id: "AwsSolutions-IAM5", reason: "The key patterns that grantRun gives." });
  engine.grantRead(Bucket.fromBucketName(stack, "Logs", "logs"), "2020/*");
  engine.grantRun(analyst);
  engine.grantWrite(Bucket.fromBucketAttributes(stack, "Reports", { bucketName: "reports", encryptionKey: key }));
  const fresh = new Pipeline(stack, "Fresh", { engine, entry: ENTRY, prefix: "in/", outputPrefix: "out/" });
  const bucket = Bucket.fromBucketName(stack, "Landing", "landing");
  const existing = new Pipeline(stack, "Existing", { engine, entry: ENTRY, bucket, prefix: "day=1/", suffix: ".csv" });
  return { app, stack, engine, fresh, existing };
}

/** The engine, the bucket and the pipeline each in a stack of its own. */
export function threeStacks(app = new App()) {
  const engine = new Engine(new Stack(app, "Compute"), "Engine");
  const bucket = new Bucket(new Stack(app, "Storage"), "Data", { enforceSSL: true });
  Validations.of(bucket).acknowledge({ id: "AwsSolutions-S1", reason: "It stands for a user's own bucket." });
  const stack = new Stack(app, "Jobs");
  new Pipeline(stack, "Daily", { engine, entry: ENTRY, bucket, prefix: "in/" });
  return { app, stack };
}

export function templatesOf(app: App): Record<string, object> {
  return Object.fromEntries(app.synth().stacks.map(({ stackName, template }) => [stackName, template]));
}

/** What `emberline deploy` sends, with every kind of grant. */
export function commandTemplate() {
  return templateWith({
    read: ["s3://logs/2020"],
    write: ["s3://reports/daily/"],
    keys: ["arn:aws:kms:us-east-1:111122223333:key/1234abcd-12ab-34cd-56ef-1234567890ab"],
  });
}
