export { definePipeline, type PipelineDefinition, type PipelineJob, type PipelineObject } from "./definition.ts";
export { type LocalRun, type LocalRunOptions, runPipelineOnFile } from "./local-run.ts";
