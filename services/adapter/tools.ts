// What the command line does with an endpoint that is not running. To run one, it uses endpoint.ts.

export { Digits, isObject, type Json, type JsonObject } from './data/json.ts';
export type { Hooks } from './hooks/api.d.ts';
export { loadHooks } from './hooks/load.ts';
export { isVoid } from './protocols/soap/answer.ts';
export { readStamp, type Stamp } from './sources/changes/rule/stamp.ts';
export { Accounts } from './tools/accounts.ts';
export { checkEndpoint, checkTables, portInWsdlFile } from './tools/check.ts';
export { DryRun, type DryRunView } from './tools/dry-run.ts';
export { MemoryAdmin } from './tools/memories.ts';
export { type EntitySet, type Metadata, type Property, readMetadata } from './tools/odata-metadata.ts';
export { type Probe, probeBroker, ServiceProbe } from './tools/probes.ts';
export { LoginWanted, type Reading, readOnce } from './tools/reading.ts';
export { limited } from './tools/time-limit.ts';
export { type Notes, type OperationView, viewWsdl, type WsdlView } from './tools/wsdl-operations.ts';

// These bring libraries of their own, which the other commands need not wait for.
export const loadExamples = (): Promise<typeof import('./tools/examples.ts')> => import('./tools/examples.ts');
export const loadMock = (): Promise<typeof import('./tools/mock.ts')> => import('./tools/mock.ts');
