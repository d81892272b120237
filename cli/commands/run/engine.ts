import { load } from '../../../common/commonjs.ts';

/** Node 20's. Other engines have other flags, and complain of unknown ones. */
const TUNED_VERSION = '11.3.';

const FLAGS = [
  // Most links never carry enough records for their code to be optimised at the usual threshold.
  '--interrupt-budget=8000',
  // Optimising the HTTP parser's WebAssembly takes 30 MB, and more time than it saves.
  '--no-wasm-dynamic-tiering',
  '--no-wasm-tier-up',
];

/** Suits V8 to a part that carries messages. Call it once the part has started, since Node loads its modules more slowly afterwards. */
export function tuneEngine(): void {
  if (!process.versions.v8.startsWith(TUNED_VERSION)) return;
  const { setFlagsFromString }: typeof import('node:v8') = load('node:v8');
  for (const flag of FLAGS) setFlagsFromString(flag);
}

/** For a part that holds many records. Left alone, V8 lets the heap grow to four times what is in use before it collects. */
export function collectSooner(): void {
  if (!process.versions.v8.startsWith(TUNED_VERSION)) return;
  const { setFlagsFromString }: typeof import('node:v8') = load('node:v8');
  setFlagsFromString('--heap-growing-percent=30');
}
