import type { Context } from "emberline";
import { beforeAll, test } from "vitest";
import { useFolder } from "../support/contexts.ts";
import { describeOnLocalStack, useLocalStack } from "../support/localstack.ts";
import { cases } from "./cases.ts";
import { compareWithSpark } from "./compare.ts";
import { inputs, PARALLELISM } from "./inputs.ts";

const input = inputs[2];

describeOnLocalStack(`on Lambda, with ${input.name}`, () => {
  const aws = useLocalStack();
  const folder = useFolder();
  let sc: Context;
  beforeAll(() => {
    sc = aws.context({ parallelism: PARALLELISM, concurrency: 3, progress: false });
  });

  test.concurrent.each(Object.keys(cases))("%s answers as Spark does", (name) =>
    compareWithSpark(sc, name, input, folder),
  );
});
