import { describeOnLocalStack, useLocalStack } from "../support/localstack.ts";
import { behaviourSuite } from "./suite.ts";

describeOnLocalStack("on Lambda", () => {
  const aws = useLocalStack();
  behaviourSuite((options) => aws.context({ progress: false, ...options }));
});
