import { CloudFormationClient, DescribeStacksCommand } from "@aws-sdk/client-cloudformation";
import { ListFunctionsCommand } from "@aws-sdk/client-lambda";
import { ListBucketsCommand } from "@aws-sdk/client-s3";

const QUERIES = {
  iam: ["Action=ListRoles&Version=2010-05-08", "Action=ListPolicies&Scope=Local&Version=2010-05-08"],
  monitoring: ["Action=DescribeAlarms&Version=2010-08-01"],
  sqs: ["Action=ListQueues&Version=2012-11-05"],
};

/** The kind and name of everything on LocalStack that is named after `stack`. */
export async function inventory(aws, stack: string): Promise<string[]> {
  const { Functions } = await aws.lambda.send(new ListFunctionsCommand({}));
  const { Buckets } = await aws.s3.send(new ListBucketsCommand({}));
  const found = [...Functions.map((f) => `Function ${f.FunctionName}`), ...Buckets.map((b) => `Bucket ${b.Name}`)];
  const { Stacks } = await new CloudFormationClient(aws.settings).send(new DescribeStacksCommand({}));
  found.push(...Stacks.filter((s) => s.StackStatus !== "DELETE_COMPLETE").map((s) => `Stack ${s.StackName}`));
  const ask = async (service, headers, body) => {
    const authorization = `AWS4-HMAC-SHA256 Credential=test/20200101/us-east-1/${service}/aws4_request, SignedHeaders=host, Signature=0`;
    const response = await fetch(aws.endpoint, { method: "POST", headers: { authorization, ...headers }, body });
    if (!response.ok) throw new Error(`${service}: ${await response.text()}`);
    return response.text();
  };
  for (const [service, queries] of Object.entries(QUERIES)) {
    for (const query of queries) {
      const xml = await ask(service, { "content-type": "application/x-www-form-urlencoded" }, query);
      for (const [, kind, name] of xml.matchAll(/<(Role|Policy|Alarm|Queue)(?:Name|Url)>([^<]+)/g)) {
        found.push(`${kind} ${name}`);
      }
    }
  }
  const logs = { "content-type": "application/x-amz-json-1.1", "x-amz-target": "Logs_20140328.DescribeLogGroups" };
  for (let nextToken = undefined, first = true; first || nextToken; first = false) {
    const page = JSON.parse(await ask("logs", logs, JSON.stringify({ nextToken })));
    found.push(...page.logGroups.map(({ logGroupName }) => `LogGroup ${logGroupName}`));
    nextToken = page.nextToken;
  }
  return found.filter((entry) => entry.toLowerCase().includes(stack.toLowerCase()));
}

export function kindsOf(entries: string[]): string[] {
  return [...new Set(entries.map((entry) => entry.split(" ")[0]))].sort();
}
