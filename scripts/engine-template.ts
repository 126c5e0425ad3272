/**
 * Synthesizes the `Engine` construct into the template that `emberline deploy` sends, so that the command needs no
 * CDK. Run `npx tsx scripts/engine-template.ts` after changing the construct; a test fails until then.
 */
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { App, BootstraplessSynthesizer, type CfnElement, CfnOutput, CfnParameter, Duration, Stack } from "aws-cdk-lib";
import { ManagedPolicy } from "aws-cdk-lib/aws-iam";
import { Architecture, Code } from "aws-cdk-lib/aws-lambda";
import type { IConstruct } from "constructs";
import { Engine } from "../cdk/engine.ts";
import { acknowledgeKeyPatterns } from "../cdk/grants.ts";
import { ENGINE_NUMBERS, type EngineNumber } from "../driver/cli/cloud/engine-settings.ts";
import { DRIVER_POLICY, TEMPLATE_FILE, WORKER_ROLE } from "../driver/cli/cloud/template.ts";

const PLACEHOLDER =
  'exports.handler = async () => { throw new Error("The worker was never uploaded. Run `emberline deploy` again."); };';

export function engineStack(app: App): Stack {
  const stack = new Stack(app, "Emberline", {
    description: "Emberline engine, managed by the emberline command",
    synthesizer: new BootstraplessSynthesizer(),
    analyticsReporting: false,
  });
  const text = (name: string, allowedValues?: string[]): string =>
    new CfnParameter(stack, name, { allowedValues }).valueAsString;
  const number = (name: EngineNumber): number => {
    const { min, max } = ENGINE_NUMBERS[name];
    const maxValue = Number.isFinite(max) ? max : undefined;
    return new CfnParameter(stack, name, { type: "Number", minValue: min, maxValue }).valueAsNumber;
  };
  const engine = new Engine(stack, "Engine", {
    functionName: text("functionName"),
    architecture: Architecture.custom(text("architecture", ["arm64", "x86_64"])),
    memoryMb: number("memoryMb"),
    timeout: Duration.seconds(number("timeoutSeconds")),
    diskMb: number("diskMb"),
    concurrency: number("concurrency"),
    placeholder: Code.fromInline(PLACEHOLDER),
  });
  const driverPolicy = new ManagedPolicy(stack, "DriverPolicy", { description: "Lets its holder run Emberline jobs" });
  engine.grantRun(driverPolicy);
  acknowledgeKeyPatterns(driverPolicy);
  setLogicalId(driverPolicy, DRIVER_POLICY);
  setLogicalId(engine.role, WORKER_ROLE);
  new CfnOutput(stack, "driverPolicyArn", { value: driverPolicy.managedPolicyArn });
  return stack;
}

export function engineTemplate(): unknown {
  const app = new App();
  const { artifactId } = engineStack(app);
  return app.synth().getStackArtifact(artifactId).template;
}

function setLogicalId(construct: IConstruct, id: string): void {
  (construct.node.defaultChild as CfnElement).overrideLogicalId(id);
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(TEMPLATE_FILE, JSON.stringify(engineTemplate(), null, 2));
  execFileSync("npx", ["biome", "format", "--write", TEMPLATE_FILE], { stdio: "inherit" });
}
