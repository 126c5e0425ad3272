import { UsageError } from "../core/errors.ts";
import { dockerObstacle, startDockerServer } from "./docker-server.ts";
import { answers, type Server } from "./endpoint.ts";
import { LocalStackError, LocalStackUnavailableError } from "./errors.ts";
import { startProcessServer } from "./process-server.ts";
import { findPython, PYTHON_NEEDED } from "./python.ts";

export interface ServerOptions {
  /** A LocalStack that already runs. Default: `EMBERLINE_LOCALSTACK_ENDPOINT`, else one is started. */
  endpoint?: string;
  /** Default: `EMBERLINE_LOCALSTACK_BACKEND`, else Docker where it answers, else a Python process. */
  backend?: "docker" | "process";
  /** The Docker image. Default: `EMBERLINE_LOCALSTACK_IMAGE`, else `localstack/localstack:4.14.0`. */
  image?: string;
}

export async function startServer(options: ServerOptions = {}): Promise<Server> {
  const { env } = process;
  const endpoint = options.endpoint ?? env.EMBERLINE_LOCALSTACK_ENDPOINT;
  if (endpoint) {
    if (await answers(endpoint)) return { endpoint: new URL(endpoint).origin };
    throw new LocalStackError(
      `No LocalStack answers at ${endpoint}. Start it, or leave out \`endpoint\` and EMBERLINE_LOCALSTACK_ENDPOINT to ` +
        "have one started.",
    );
  }

  const backend = options.backend ?? env.EMBERLINE_LOCALSTACK_BACKEND;
  if (backend && backend !== "docker" && backend !== "process") {
    throw new UsageError(`The LocalStack backend must be "docker" or "process", not ${JSON.stringify(backend)}.`);
  }
  const obstacles: string[] = [];
  if (backend !== "process") {
    const obstacle = await dockerObstacle();
    if (!obstacle) return startDockerServer(options.image ?? (env.EMBERLINE_LOCALSTACK_IMAGE || undefined));
    obstacles.push(obstacle);
  }
  if (backend !== "docker") {
    const python = await findPython();
    if (python) return startProcessServer(python);
    obstacles.push(`there is no ${PYTHON_NEEDED} (EMBERLINE_PYTHON can name one)`);
  }
  throw new LocalStackUnavailableError(
    `LocalStack cannot run here: ${obstacles.join(", and ")}. To use one that runs elsewhere, set ` +
      "EMBERLINE_LOCALSTACK_ENDPOINT.",
  );
}
