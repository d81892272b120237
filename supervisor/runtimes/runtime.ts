import type { EndpointConfig } from '../discovery/endpoint-config.ts';

/** Takes one line of an endpoint's output. */
export type Output = (line: string) => void;

export interface StartOptions {
  paused: boolean;
  /** A trial runs beside the endpoint, only to see whether a changed config starts. */
  trial: boolean;
  output: Output;
}

/** One run of an endpoint. */
export interface Instance {
  /** The fingerprint of the config that it runs. */
  readonly fingerprint: string;
  /** Resolves to the exit code, after the last of its output. */
  readonly exited: Promise<number>;
  /** Where its HTTP port answers: none before it listens, and several where it has replicas. */
  urls(): Promise<string[]>;
  /** Lets it drain, kills it after `grace` milliseconds, and leaves nothing of it behind. */
  stop(grace: number): Promise<void>;
  /** Ends it at once, also when it is frozen. */
  kill(): Promise<void>;
}

export interface Runtime {
  /** False where something else starts and restarts the endpoints. */
  readonly controls: boolean;
  /** What an earlier supervisor of this site left running, by name. */
  adopt(outputOf: (name: string) => Output): Promise<Map<string, Instance>>;
  start(config: EndpointConfig, options: StartOptions): Promise<Instance>;
}
