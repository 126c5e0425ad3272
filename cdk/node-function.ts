import { RemovalPolicy } from "aws-cdk-lib";
import { PolicyStatement, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import { type FunctionProps, Function as LambdaFunction, Runtime } from "aws-cdk-lib/aws-lambda";
import { LogGroup, RetentionDays } from "aws-cdk-lib/aws-logs";
import type { Construct } from "constructs";
import { acknowledge } from "./grants.ts";

export interface NodeFunctionProps
  extends Omit<FunctionProps, "runtime" | "handler" | "role" | "logGroup" | "logRetention"> {
  retention: RetentionDays | undefined;
}

/** A function with a log group of its own, and a role that at first may only write to that group. */
export function nodeFunction(
  scope: Construct,
  id: string,
  { retention, ...props }: NodeFunctionProps,
): { lambda: LambdaFunction; role: Role } {
  const logGroup = new LogGroup(scope, `${id}Logs`, {
    logGroupName: props.functionName && `/aws/lambda/${props.functionName}`,
    retention: retention ?? RetentionDays.ONE_MONTH,
    removalPolicy: RemovalPolicy.DESTROY,
  });
  const role = new Role(scope, `${id}Role`, { assumedBy: new ServicePrincipal("lambda.amazonaws.com") });
  role.addToPolicy(
    new PolicyStatement({ actions: ["logs:CreateLogStream", "logs:PutLogEvents"], resources: [logGroup.logGroupArn] }),
  );
  const lambda = new LambdaFunction(scope, id, {
    ...props,
    runtime: Runtime.NODEJS_24_X,
    handler: "index.handler",
    role,
    logGroup,
  });
  acknowledge(lambda, "L1", "The runtime is pinned to the newest Node.js release on which Emberline is tested.");
  return { lambda, role };
}
