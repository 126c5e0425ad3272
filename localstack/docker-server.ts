import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { messageOf } from "../core/errors.ts";
import { SERVER_SETTINGS, type Server } from "./endpoint.ts";
import { LocalStackError } from "./errors.ts";

/** The last image that starts without an auth token. */
const DEFAULT_IMAGE = "localstack/localstack:4.14.0";
const SOCKET = "/var/run/docker.sock";

/** Why LocalStack cannot run in Docker here, or `undefined` if it can. */
export async function dockerObstacle(): Promise<string | undefined> {
  try {
    await promisify(execFile)("docker", ["version", "--format", "{{.Server.Version}}"], { timeout: 15_000 });
  } catch {
    return "no Docker engine answers";
  }
  try {
    await import("@testcontainers/localstack");
  } catch {
    return "Docker answers, but `npm install --save-dev @testcontainers/localstack@11` is needed to use it";
  }
  return undefined;
}

/** Testcontainers removes the container, and those of its functions, if this process dies. */
export async function startDockerServer(image = DEFAULT_IMAGE): Promise<Server> {
  const { LocalstackContainer } = await import("@testcontainers/localstack");
  const { LOCALSTACK_AUTH_TOKEN, TESTCONTAINERS_DOCKER_SOCKET_OVERRIDE } = process.env;
  try {
    const container = await new LocalstackContainer(image)
      .withEnvironment({ ...SERVER_SETTINGS, ...(LOCALSTACK_AUTH_TOKEN && { LOCALSTACK_AUTH_TOKEN }) })
      // LocalStack starts a container for each of a function's sandboxes.
      .withBindMounts([{ source: TESTCONTAINERS_DOCKER_SOCKET_OVERRIDE || SOCKET, target: SOCKET }])
      .start();
    return { endpoint: container.getConnectionUri(), stop: async () => void (await container.stop()) };
  } catch (cause) {
    throw new LocalStackError(
      `The container ${image} did not start: ${messageOf(cause)}. To do without Docker, set ` +
        "EMBERLINE_LOCALSTACK_BACKEND=process.",
      { cause },
    );
  }
}
