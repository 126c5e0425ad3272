/** Installs what the LocalStack suites need, so that CI can do it while other tests run. Needs no build. */
import { findPython, installLocalStack, PYTHON_NEEDED } from "../../localstack/python.ts";
import { installRuntimeClient } from "./localstack-tools.ts";

const python = await findPython();
if (!python) throw new Error(`The LocalStack suites need ${PYTHON_NEEDED}.`);
await Promise.all([installLocalStack(python), installRuntimeClient()]);
