export { Engine, type EngineProps } from "./engine.ts";
export { Pipeline, type PipelineProps } from "./pipeline.ts";
