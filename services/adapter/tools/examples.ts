// What `aes test` and `aes try --save` use. It is loaded only for them.

export { parseExample, writeExample } from './examples/example-file.ts';
export { withExpectations } from './examples/expectations.ts';
export { record } from './examples/recording.ts';
export { differencesFrom } from './examples/replay.ts';
