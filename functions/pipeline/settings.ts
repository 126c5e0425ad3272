import { DeploymentError } from "../../core/errors.ts";

/** What a deployment tells a pipeline's driver, through its variables. */
export interface DriverSettings {
  name: string;
  /** The engine's worker. */
  functionName: string;
  stateBucket: string;
  prefix: string;
  outputPrefix: string | undefined;
  maxCostUsd: number | undefined;
}

export const DRIVER_DEFAULTS = { memoryMb: 1769, timeoutSeconds: 900 } as const;

/** Where in the state bucket a pipeline keeps its state. */
export function statePrefix(name: string): string {
  return `pipelines/${name}/`;
}

export function driverVariables(settings: DriverSettings): Record<string, string> {
  return {
    EMBERLINE_PIPELINE: settings.name,
    EMBERLINE_FUNCTION: settings.functionName,
    EMBERLINE_STATE_BUCKET: settings.stateBucket,
    ...(settings.prefix && { EMBERLINE_PREFIX: settings.prefix }),
    ...(settings.outputPrefix && { EMBERLINE_OUTPUT_PREFIX: settings.outputPrefix }),
    ...(settings.maxCostUsd !== undefined && { EMBERLINE_MAX_COST_USD: String(settings.maxCostUsd) }),
  };
}

export function readDriverSettings(variables: NodeJS.ProcessEnv): DriverSettings {
  const required = (name: string): string => {
    const value = variables[name];
    if (!value) throw new DeploymentError(`The pipeline's function has no variable ${name}. Deploy it again.`);
    return value;
  };
  return {
    name: required("EMBERLINE_PIPELINE"),
    functionName: required("EMBERLINE_FUNCTION"),
    stateBucket: required("EMBERLINE_STATE_BUCKET"),
    prefix: variables.EMBERLINE_PREFIX ?? "",
    outputPrefix: variables.EMBERLINE_OUTPUT_PREFIX,
    maxCostUsd: variables.EMBERLINE_MAX_COST_USD ? Number(variables.EMBERLINE_MAX_COST_USD) : undefined,
  };
}
